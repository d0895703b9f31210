// The graph workload with keys that the database generates, which changes how every library inserts.
import { orderWorkload } from '../fixtures/order-workload.js';

export default orderWorkload('generated');
