// How a table's connector reaches the brokers. No option holds a password or a private key.
import type { CheckedKafkaConnection } from '../../broker/connection';

type Properties = Record<string, string | false | undefined>;

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[\sA-Za-z\d+/=]+-----END CERTIFICATE-----/g;

/** These name classes, which differ with the connector's version and with whether its jar is shaded. */
const LOGIN_ADVICE: Record<string, string | undefined> = {
  oauthbearer:
    "For OAuth, the table needs 'properties.sasl.oauthbearer.token.endpoint.url', " +
    "'properties.sasl.login.callback.handler.class' and 'properties.sasl.jaas.config' with any extensions.",
  'aws-msk-iam':
    "For IAM, Flink needs AWS's aws-msk-iam-auth jar, and the table needs 'properties.sasl.jaas.config' and " +
    "'properties.sasl.client.callback.handler.class'.",
};

/** The jar's module reads `kafka.sasl` from the configuration wherever the connector runs. */
function loginModule(configPath: string): string {
  return `io.tagseal.flink.KafkaLoginModule required config="${configPath.replace(/["\\]/g, '\\$&')}";`;
}

/** Only the certificates, since a PEM file may hold a key too. Indented, no line of theirs starts like a comment. */
function authorities(pems: readonly string[]): string {
  const certificates = pems.join('\n').match(CERTIFICATE) ?? [];
  return certificates.join('\n').replace(/\s*\n\s*/g, '\n    ');
}

/** The options for TLS and SASL. It warns of what the user must add. */
export function brokerLogin(
  { ssl, sasl }: Partial<CheckedKafkaConnection>,
  configPath: string,
  warnings: string[],
): Properties {
  const { ca = [], cert, servername, rejectUnauthorized } = typeof ssl === 'object' ? ssl : {};
  const advice = sasl && LOGIN_ADVICE[sasl.mechanism];
  const trusted = authorities(ca);
  if (advice) warnings.push(`The brokers' credentials are not printed. ${advice}`);
  if (cert) {
    warnings.push(
      "The client's certificate and key are not printed. Add them as 'properties.ssl.keystore.*' options.",
    );
  }
  if (servername !== undefined || rejectUnauthorized === false) {
    warnings.push(
      "Kafka's connector has no servername or rejectUnauthorized. It checks each broker's certificate against the broker's own name.",
    );
  }
  return {
    'properties.security.protocol': sasl ? `SASL_${ssl ? 'SSL' : 'PLAINTEXT'}` : !!ssl && 'SSL',
    'properties.sasl.mechanism':
      sasl && (sasl.mechanism === 'aws-msk-iam' ? 'AWS_MSK_IAM' : sasl.mechanism.toUpperCase()),
    'properties.sasl.jaas.config': sasl && !advice && loginModule(configPath),
    'properties.ssl.truststore.type': trusted && 'PEM',
    'properties.ssl.truststore.certificates': trusted,
  };
}
