/** Where a manager or an agent may dial for a client. */
export interface DialRuleOptions {
  readonly allow?: readonly string[];
  readonly deny?: readonly string[];
}
