import { scanTopic, unfinishedScan, withKafka } from '../../cluster';
import { readEncoded } from '../../decoding';
import { inSource, openSource } from '../../input/source';
import { withoutKeys } from '../../keyless';
import type { CommonOptions } from '../../options';
import { Progress } from '../../progress';
import { StopNotice } from '../../stop-notice';
import { Auditor } from './auditor';
import { showAudit } from './report';

interface AuditOptions extends CommonOptions {
  topic: string;
  file?: string;
  subject?: string;
}

async function auditFile(auditor: Auditor, file: string): Promise<void> {
  const source = await openSource(file);
  const progress = new Progress('records');
  const stop = new StopNotice(() => unfinishedScan(auditor.tally.records.count));
  try {
    for await (const rows of readEncoded(source)) {
      for (const row of rows) {
        if ('item' in row) await auditor.add({ value: row.item }, row.line);
        else auditor.addUnreadable('not base64, as encode prints it', row.line);
      }
      progress.update(auditor.tally.records.count, source.fraction());
    }
  } catch (error) {
    throw inSource(source, error);
  } finally {
    stop.end();
    progress.end();
    source.close();
  }
}

export async function audit(options: AuditOptions): Promise<void> {
  const { topic, file, subject } = options;
  const services = file === undefined ? (['registry', 'kafka'] as const) : (['registry'] as const);
  const finished = await withoutKeys(options, services, async (engine, config) => {
    const auditor = new Auditor(engine, topic, subject);
    await auditor.start();
    if (file === undefined)
      await withKafka(config, options, (kafka) =>
        scanTopic(kafka, topic, (batch) => auditor.addBatch(batch)),
      );
    else await auditFile(auditor, file);
    return auditor;
  });
  showAudit(finished, topic, file === '-' ? 'stdin' : file, options);
}
