export const KiB = 1024;
export const MiB = 1024 * KiB;

export const NO_BYTES: Buffer = Buffer.alloc(0);
