import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { describeEverydayUse } from '../everyday.js';

describeEverydayUse({ describe, it, expect, beforeAll, afterEach, afterAll });
