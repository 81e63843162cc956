import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { scratch } from '../../support/cli';
import { mavenClasspath } from '../support/tools';

/** A JVM that unwraps with a jar's drivers. */
export async function startUnwrapper(jar, env = {}) {
  const logger = await mavenClasspath('slf4j', ['org.slf4j:slf4j-simple:1.7.36']);
  const cwd = scratch();
  const flags = ['-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-Xlog:class+load:file=classes.log'];
  const args = [...flags, '-cp', [jar, logger].join(delimiter), join(__dirname, 'Unwrap.java')];
  const java = spawn('java', args, { cwd, env: { ...process.env, ...env } });
  const ended = once(java, 'close');
  const lines = createInterface(java.stdout)[Symbol.asyncIterator]();
  let log = '';
  java.stderr.on('data', (text) => (log += text));
  return {
    /** Gives a function that unwraps under the KEK `k` of this configuration, and gives the text or the error's message. */
    using(config, files = {}) {
      const path = join(scratch({ 'tagseal.yaml': config, ...files }), 'tagseal.yaml');
      return async (wrapped, domain = 'PII') => {
        java.stdin.write(`${path}\t${wrapped.toString('base64')}\t${domain}\n`);
        const { value, done } = await lines.next();
        if (done) throw new Error(log);
        return value;
      };
    },
    log: () => log,
    loadedClasses: () => readFileSync(join(cwd, 'classes.log'), 'utf8'),
    /** It ends by itself, unless a driver has left a thread that would keep a JVM alive. */
    async stop() {
      java.stdin.end();
      await ended;
    },
  };
}
