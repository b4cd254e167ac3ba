export interface EnvironmentOptions {
  /** The app's variables, which the client that intercepts gets. By default, none. */
  readonly environment?: Readonly<Record<string, string | undefined>>;
}

export function sharedEnvironment({ environment = {} }: EnvironmentOptions): Record<string, string> {
  const isShared = (entry: [string, string | undefined]): entry is [string, string] =>
    entry[1] !== undefined && !entry[0].startsWith('TOWLINE_');
  return Object.fromEntries(Object.entries(environment).filter(isShared));
}
