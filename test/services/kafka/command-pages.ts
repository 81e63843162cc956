// The pages of the manual whose commands need a broker.
import { followWithServices } from '../../support/follow';
import { useCluster } from './cluster';

const on = ({ broker }) => ({ edit: (text) => text.replaceAll('localhost:9092', broker.brokers[0]) });

export function commandPageTests(cluster) {
  test('the reference of the commands for topics', async () => {
    await followWithServices('docs/reference/cli-topics.md', on(cluster));
    expect(await cluster.records('sales-resealed')).toHaveLength(1);
  });

  // `audit --all` would report the topics of the other suites.
  describe('on an empty broker', () => {
    const empty = useCluster();

    test("the auditor's guide, whose audit agrees with the broker's disk", async () => {
      await followWithServices('docs/guides/auditor.md', on(empty));
      expect(empty.broker.segments('orders').includes('c-17')).toBe(true);
      expect(empty.broker.segments('orders').includes('1 High St')).toBe(false);
      expect(empty.broker.segments('control').includes('1 High St')).toBe(true);
    });
  });
}
