import { brokerLogin } from '../../../src/integrations/flink/broker-login';
import { loopbackCertificate } from '../../support/kms/certificate';

const sasl = { mechanism: 'scram-sha-256', username: 'ann', password: 'hunter2' };

function login(kafka, configPath = '/etc/tagseal.yaml') {
  const warnings = [];
  return { options: brokerLogin(kafka, configPath, warnings), warnings };
}

test('a password is left to the login module, whose path is quoted for JAAS', () => {
  const { options, warnings } = login({ sasl }, 'C:\\a "b"');
  expect(options['properties.sasl.jaas.config']).toBe(
    'io.tagseal.flink.KafkaLoginModule required config="C:\\\\a \\"b\\"";',
  );
  expect(JSON.stringify(options)).not.toContain('hunter2');
  expect(warnings).toEqual([]);
});

test("an authority's certificate is printed, with any line ends, and no key that lies beside it", () => {
  const { cert, key } = loopbackCertificate();
  const { options, warnings } = login({
    ssl: { ca: [(key + cert).replaceAll('\n', '\r\n')], cert, key, servername: 'kafka' },
  });
  expect(options['properties.ssl.truststore.certificates']).toBe(cert.trim().replaceAll('\n', '\n    '));
  expect(JSON.stringify(options)).not.toContain('PRIVATE');
  expect(warnings).toEqual([expect.stringContaining('ssl.keystore'), expect.stringContaining('servername')]);
});
