import { InvalidArgumentError } from 'commander';
import { asJson, type Command, once } from '../options';

/** The clouds whose SDK a jar can do without, by their names under `kms`. Each has a profile in `java/core/pom.xml`. */
const SDKS = ['aws', 'gcp', 'azure', 'alibaba'];

/** Each is a module under `java/`, which builds `tagseal-<name>.jar`. */
const JARS = {
  flink: 'build the jar for Flink SQL',
  connect: 'build the plugin with the transforms for Kafka Connect',
  core: 'build the jar that opens and seals values in a Java program',
};

function sdkList(text: string, earlier: readonly string[] = []): string[] {
  const names = text.split(',').map((name) => name.trim());
  if (names.every((name) => SDKS.includes(name))) return [...new Set([...earlier, ...names])];
  throw new InvalidArgumentError(`Expected any of ${SDKS.join(', ')}, separated by commas.`);
}

export function addJarCommands(program: Command): void {
  const jar = program.command('jar').description('build a jar, with a JDK and Maven');
  for (const [name, description] of Object.entries(JARS)) {
    jar
      .command(name)
      .description(description)
      .requiredOption(
        '-o, --out <file>',
        'the jar to write; an existing .jar file is replaced in one step, once the build has succeeded',
        once,
      )
      .option('--without <list>', `leave out these clouds' SDKs: ${SDKS.join(', ')}`, sdkList)
      .addOption(asJson('{ out, bytes, without }'))
      .lazyAction(() =>
        (require('./jar/build') as typeof import('./jar/build')).buildJar.bind(undefined, name),
      )
      .examples(
        `tagseal jar ${name} --out tagseal-${name}.jar`,
        `tagseal jar ${name} --out tagseal-${name}.jar --without gcp,azure,alibaba`,
      );
  }
}
