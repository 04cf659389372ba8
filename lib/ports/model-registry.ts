export interface RegisteredVersion {
  version: string;
  /** Its folder in the models bucket. */
  folder: string;
}

export interface ModelRegistry {
  /** Registering a folder again returns the version that it already has. */
  register(folder: string): Promise<RegisteredVersion>;
  /** Oldest first. */
  list(): Promise<RegisteredVersion[]>;
}
