// Creates 100 orders of 10 lines, then loads them and walks every line. The caller picks the keys.
import { orderWorkload } from '../fixtures/order-workload.js';

export default orderWorkload('assigned');
