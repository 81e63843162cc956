// One file, so that one worker and its servers serve every suite.
import { changesSuite } from './changes';
import { docsSuite } from './docs';
import { faultsSuite } from './faults';
import { ownersSuite } from './owners';
import { useWorld } from './world';

jest.setTimeout(400_000);
useWorld();
changesSuite();
ownersSuite();
docsSuite();
faultsSuite();
