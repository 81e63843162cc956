import { Partitioners } from 'kafkajs';
import { BROKER_IDENTITY, SECURE_BROKER } from '../kafka/security';
import { startKafka } from '../support/kafka';

export const PASSWORD = 'open-sesame';
export const ssl = { ca: BROKER_IDENTITY.cert };

/** A broker with a listener for each way to log in. Its plain listener may do anything. */
export const secure = { broker: undefined };

/** Starts it for the suites of the enclosing `describe`. */
export function useSecureBroker() {
  beforeAll(async () => {
    const settings = {
      ...SECURE_BROKER.settings,
      'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
      'super.users': 'User:ANONYMOUS',
      'allow.everyone.if.no.acl.found': true,
    };
    secure.broker = await startKafka({ ...SECURE_BROKER, settings });
  }, 600_000);
  afterAll(() => secure.broker?.stop());
}

/** The section `kafka` for the listener that wants a password. */
export const withPassword = (mechanism, password = PASSWORD) => ({
  brokers: secure.broker.addresses.LOGIN,
  ssl,
  sasl: { mechanism, username: 'ann', password },
});

/** Sends by the plain listener. */
export async function append(topic, messages) {
  const producer = secure.broker.client().producer({ createPartitioner: Partitioners.DefaultPartitioner });
  await producer.connect();
  await producer.send({ topic, messages }).finally(() => producer.disconnect());
}
