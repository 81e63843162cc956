// The pages of the manual whose commands need a broker.
import { followWithServices } from '../../support/follow';

export function commandPageTests(cluster) {
  const edit = (text) => text.replaceAll('localhost:9092', cluster.broker.brokers[0]);

  test('the reference of the commands for topics', async () => {
    const { printed } = await followWithServices('docs/reference/cli-topics.md', { edit });
    expect(printed).toContain('ann@example.com');
  });
}
