import { order } from '../../kafka/orders';
import { writeFiles } from '../../support/cli';
import { loopbackCertificate } from '../../support/kms/certificate';
import { jsonLines, project } from './project';

const PASSWORD = 'open-sesame';
const [server, client] = [loopbackCertificate(), loopbackCertificate()];
const login = (module, more = '') =>
  `org.apache.kafka.common.security.${module}LoginModule required ${more};`;

export const BROKER_IDENTITY = server;
export const CLIENT_IDENTITY = client;

/** A listener that takes tokens, and ends each session when its token expires. */
const bearerListener = (name, validator, options = '') => ({
  [`listener.name.${name}.sasl.enabled.mechanisms`]: 'OAUTHBEARER',
  [`listener.name.${name}.oauthbearer.sasl.jaas.config`]: login(
    'oauthbearer.OAuthBearer',
    `unsecuredLoginStringClaim_sub="broker" ${options}`,
  ),
  [`listener.name.${name}.oauthbearer.sasl.server.callback.handler.class`]: validator,
  [`listener.name.${name}.oauthbearer.connections.max.reauth.ms`]: 3_600_000,
});

/** For `startKafka`: listeners over TLS that want a password, a client certificate, an OAuth token and IAM. */
export const SECURE_BROKER = {
  listeners: { LOGIN: 'SASL_SSL', MUTUAL: 'SSL', OAUTH: 'SASL_SSL', IAM: 'SASL_SSL' },
  settings: {
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.key': server.key,
    'ssl.keystore.certificate.chain': server.cert,
    'ssl.truststore.type': 'PEM',
    'ssl.truststore.certificates': client.cert,
    'listener.name.mutual.ssl.client.auth': 'required',
    'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
    'listener.name.login.plain.sasl.jaas.config': login('plain.Plain', `user_ann="${PASSWORD}"`),
    'listener.name.login.scram-sha-256.sasl.jaas.config': login('scram.Scram'),
    'listener.name.login.scram-sha-512.sasl.jaas.config': login('scram.Scram'),
    ...bearerListener('oauth', 'PoolValidator', 'unsecuredValidatorRequiredScope="kafka"'),
    ...bearerListener('iam', 'IamValidator'),
  },
  formatArgs: [256, 512].flatMap((bits) => [
    '--add-scram',
    `SCRAM-SHA-${bits}=[name=ann,password=${PASSWORD}]`,
  ]),
};

export function securityTests(cluster) {
  const sasl = (mechanism, password = '${file:password}') => ({ mechanism, username: 'ann', password });
  const ca = 'ca.pem';

  async function setUp() {
    const topic = await cluster.topic();
    const user = project(cluster);
    writeFiles(user.cwd, {
      [ca]: server.cert,
      'me.pem': client.cert,
      'me.key': client.key,
      password: `${PASSWORD}\n`,
    });
    await user.register(`${topic}-value`);
    const via = (listener, settings) =>
      user.withConfig({ kafka: { brokers: cluster.broker.addresses[listener], ...settings } });
    return { ...user, topic, via };
  }

  test.each([
    ['PLAIN', 'LOGIN', { ssl: { ca }, sasl: sasl('plain') }],
    ['SCRAM-SHA-256', 'LOGIN', { ssl: { ca }, sasl: sasl('scram-sha-256') }],
    ['SCRAM-SHA-512', 'LOGIN', { ssl: { ca }, sasl: sasl('SCRAM-SHA-512') }],
    ['a client certificate', 'MUTUAL', { ssl: { ca, cert: 'me.pem', key: 'me.key' } }],
  ])('produce and consume work over TLS with %s', async (_, listener, settings) => {
    const { topic, run, via } = await setUp();
    const [config, input] = [via(listener, settings), jsonLines([order(1)])];
    expect(await run(`produce -t ${topic} ${config}`, input)).toMatchObject({ code: 0 });
    expect(await run(`consume -t ${topic} ${config}`)).toEqual({ code: 0, stdout: input, stderr: '' });
  });

  test('each mistake points to its setting, and shows no password', async () => {
    const { topic, run, via } = await setUp();
    const cases = [
      [
        via('LOGIN', { ssl: { ca }, sasl: sasl('plain', 'wrong-sesame') }),
        /refused the login\. Check kafka\.sasl/,
      ],
      [via('LOGIN', { ssl: true, sasl: sasl('plain') }), /Check kafka\.ssl/],
      [via('LOGIN', { sasl: sasl('plain') }), /kafka\.ssl/],
      [via('LOGIN', { ssl: { ca } }), /kafka\.sasl/],
      [via('MUTUAL', { ssl: { ca } }), /kafka\.ssl/],
    ];
    const results = await Promise.all(cases.map(([config]) => run(`consume -t ${topic} ${config}`)));
    expect(results).toEqual(
      cases.map(([, text]) => ({ code: 1, stdout: '', stderr: expect.stringMatching(text) })),
    );
    expect(JSON.stringify(results)).not.toContain('sesame');
  });
}
