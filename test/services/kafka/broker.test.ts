// The suites share one broker, since starting it takes longer than most of them.
import { glueTests } from '../glue/commands';
import { kryptoniteExampleTests } from '../kryptonite/example';
import { auditTests } from './audit';
import { authenticCommandTests } from './authentic-commands';
import { authenticWrapperTests } from './authentic-wrappers';
import { useCluster } from './cluster';
import { commandPageTests } from './command-pages';
import { confluentRuleTests } from './confluent-rules';
import { copyTests } from './copy';
import { crashTests } from './copy-support';
import { exampleTests } from './examples';
import { commandFaultTests, wrapperFaultTests } from './faults';
import { formatTests } from './formats';
import { newGroupTests } from './new-group';
import { paymentsTests } from './payments';
import { consumeTests, produceTests } from './produce-consume';
import { sendOrderTests } from './send-order';
import { SECURE_BROKER, securityTests } from './security';
import { tokenLoginTests } from './token-logins';
import { topicReaderTests } from './topic-reader';
import { CLIENTS, wrapperTests } from './wrappers';

const cluster = useCluster(SECURE_BROKER);

describe('reading a topic', () => topicReaderTests(cluster));
describe('the three formats', () => formatTests(cluster, 1000));
describe.each(Object.keys(CLIENTS))('the wrappers on %s', (client) => wrapperTests(cluster, client));
describe.each(Object.keys(CLIENTS))('faults of the process on %s', (client) =>
  wrapperFaultTests(cluster, client),
);
describe.each(Object.keys(CLIENTS))('a new group on %s', (client) => newGroupTests(cluster, client));
describe.each(Object.keys(CLIENTS))('authentic records on %s', (client) =>
  authenticWrapperTests(cluster, client),
);
describe('authentic records in commands', () => authenticCommandTests(cluster));
describe('the order of sends', () => sendOrderTests(cluster));
describe('faults of the process in commands', () => commandFaultTests(cluster));
describe('tagseal produce', () => produceTests(cluster));
describe('tagseal consume', () => consumeTests(cluster));
describe('TLS and SASL', () => securityTests(cluster));
describe('logins with a token', () => tokenLoginTests(cluster));
describe('tagseal copy', () => copyTests(cluster));
describe('tagseal copy, interrupted', () => crashTests(cluster, 6000));
describe("the commands under Confluent's rules", () => confluentRuleTests(cluster));
describe('tagseal audit and lookup', () => auditTests(cluster));
describe('with AWS Glue', () => glueTests(cluster));
describe('the Kryptonite example', () => kryptoniteExampleTests(cluster));
describe('the pages about commands', () => commandPageTests(cluster));
describe('examples', () => exampleTests(cluster));
describe('the payments example', () => paymentsTests(cluster));
