// Reed-Solomon over GF(256), with the matrix that kcp-go uses.
const POLYNOMIAL = 0x11d;
const ROWS_PER_WORD = 4;

export type Matrix = readonly Uint8Array[];

const powers = new Uint8Array(510);
const logarithms = new Uint8Array(256);
for (let exponent = 0, value = 1; exponent < 255; exponent++) {
  powers[exponent] = powers[exponent + 255] = value;
  logarithms[value] = exponent;
  value = value & 0x80 ? (value << 1) ^ POLYNOMIAL : value << 1;
}

const logOf = (value: number): number => logarithms[value] ?? 0;
const times = (a: number, b: number): number => (a && b ? (powers[logOf(a) + logOf(b)] ?? 0) : 0);
const over = (a: number, b: number): number => (a ? (powers[logOf(a) + 255 - logOf(b)] ?? 0) : 0);

/**
 * The rows that give the shards numbered `wanted` from those numbered `known`.
 * Under a Vandermonde matrix times the inverse of its top square, shard n is the value at n of the polynomial through
 * the data shards. So Lagrange's formula gives parity and repairs alike, and no matrix has to be inverted.
 */
export function interpolation(known: readonly number[], wanted: readonly number[]): Matrix {
  const weight = (x: number, from: number): number =>
    known.reduce((product, other) => (other === from ? product : times(product, over(x ^ other, from ^ other))), 1);
  return wanted.map((x) => Uint8Array.from(known, (from) => weight(x, from)));
}

/** Multiplies shards by a matrix. Four rows share a 32-bit word, so that a byte costs one look-up for all four. */
export class ShardMultiplier {
  /** For each four rows: by column and byte, the four products. */
  readonly #tables: Int32Array[] = [];
  readonly #rowCount: number;

  constructor(matrix: Matrix) {
    this.#rowCount = matrix.length;
    for (let first = 0; first < matrix.length; first += ROWS_PER_WORD) {
      this.#tables.push(productTable(matrix.slice(first, first + ROWS_PER_WORD)));
    }
  }

  /** Room for the sums of shards of up to `length` bytes. */
  newSums(length: number): Int32Array {
    return new Int32Array(this.#tables.length * length);
  }

  /** A shard that is shorter than the others counts as padded with zeroes. */
  add(sums: Int32Array, column: number, shard: Uint8Array): void {
    const stride = sums.length / this.#tables.length;
    this.#tables.forEach((table, word) => addProducts(sums, word * stride, table, column << 8, shard));
  }

  /** Writes one row's result. */
  extract(sums: Int32Array, row: number, target: Uint8Array): void {
    const start = Math.floor(row / ROWS_PER_WORD) * (sums.length / Math.ceil(this.#rowCount / ROWS_PER_WORD));
    const shift = (row % ROWS_PER_WORD) * 8;
    for (let at = 0, end = target.length; at < end; at++) target[at] = (sums[start + at] ?? 0) >> shift;
  }
}

function addProducts(sums: Int32Array, start: number, table: Int32Array, base: number, shard: Uint8Array): void {
  for (let at = 0, end = shard.length; at < end; at++) {
    sums[start + at] = (sums[start + at] ?? 0) ^ (table[base + (shard[at] ?? 0)] ?? 0);
  }
}

function productTable(rows: Matrix): Int32Array {
  const table = new Int32Array((rows[0]?.length ?? 0) << 8);
  for (let base = 0; base < table.length; base += 256) {
    // Multiplication is linear, so the products of single bits give all others.
    for (let bit = 1; bit < 256; bit <<= 1) {
      const word = rows.reduce((packed, row, lane) => packed | (times(row[base >> 8] ?? 0, bit) << (lane * 8)), 0);
      for (let rest = 0; rest < bit; rest++) table[base + bit + rest] = word ^ (table[base + rest] ?? 0);
    }
  }
  return table;
}
