export { DECORATED_CHANNEL, type Announcement } from './announcement.js';
export type { Description, Route } from './description.js';
export type {
  BeanReport,
  InspectionReport,
  MethodReport,
  RoleReport,
  RuleSource,
} from './inspection-report.js';
