// One file, so that one broker and one cluster serve every suite.
import { cloudsSuite } from './clouds';
import { combinationsSuite } from './combinations';
import { confluentSuite, confluentVectorsSuite } from './confluent';
import { ddlOptionsSuite } from './ddl-options';
import { docsSuite } from './docs';
import { formatSuite } from './format';
import { functionsSuite } from './functions';
import { joinGuideSuite } from './join-guide';
import { kafkaStoreSuite } from './kafka-store';
import { keylessSuite } from './keyless';
import { keysSuite } from './keys';
import { secretsSuite } from './secrets';
import { useSecureBroker } from './secure-broker';
import { tenantsSuite } from './tenants';
import { typesSuite } from './types';
import { unitsSuite } from './units';
import { useWorld } from './world';

jest.setTimeout(300_000);
useWorld();
keylessSuite(1000);
typesSuite();
unitsSuite();
functionsSuite();
keysSuite();
cloudsSuite();
tenantsSuite();
formatSuite();
ddlOptionsSuite();
combinationsSuite();
confluentSuite();
// Java's own tests open them all, and test:long copies them all.
confluentVectorsSuite(
  /^(avro-header-guid|json-references|(avro|protobuf)-metadata-tags|protobuf-payload-siv)$/,
);
docsSuite();
joinGuideSuite();

describe('with a secure broker', () => {
  useSecureBroker();
  kafkaStoreSuite();
  secretsSuite();
});
