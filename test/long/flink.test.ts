import { confluentVectorsSuite } from '../services/flink/confluent';
import { corpusSuite } from '../services/flink/corpus';
import { keylessSuite } from '../services/flink/keyless';
import { useWorld } from '../services/flink/world';

jest.setTimeout(900_000);
useWorld();
keylessSuite(100_000);
corpusSuite();
confluentVectorsSuite(/./);
