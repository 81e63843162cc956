import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { followBlocks, newProject } from '../../support/follow';
import { blocksOf } from '../../support/samples';
import { world } from './world';

export function joinGuideSuite() {
  test('the guide to joining two topics', async () => {
    // Other suites on this broker have topics of the guide's names.
    const edit = (text) =>
      text
        .replace(/\b(customers|orders|joined)\b(?!\.avsc)/g, 'guide_$1')
        .replace('localhost:9092', world.broker.brokers[0])
        .replace('http://127.0.0.1:8085', world.registry.url);
    const cwd = newProject();
    const blocks = blocksOf('docs/guides/flink-join.md');
    for (const topic of ['customers', 'orders', 'joined']) await world.broker.createTopic(edit(topic));

    await followBlocks(blocks.slice(0, -1), { cwd, edit });
    await world.flink.sql(['tables.sql', 'join.sql'].map((name) => readFileSync(join(cwd, name), 'utf8')));
    await followBlocks(blocks.slice(-1), { cwd, edit });

    const held = world.broker.segments('guide_joined').toString('latin1');
    expect(held).toMatch(/Sealed1D.*Sealed1R/s);
    expect(held).not.toContain('example.com');
  });
}
