/** Remembers a value for each pair of keys. */
export class Memo<A, B, V> {
  readonly #values = new Map<A, Map<B, V>>();

  get(a: A, b: B, make: () => V): V {
    let inner = this.#values.get(a);
    if (!inner) {
      inner = new Map();
      this.#values.set(a, inner);
    }
    const known = inner.get(b);
    if (known !== undefined) return known;
    const value = make();
    inner.set(b, value);
    return value;
  }

  peek(a: A, b: B): V | undefined {
    return this.#values.get(a)?.get(b);
  }

  delete(a: A, b: B): void {
    this.#values.get(a)?.delete(b);
  }
}

/** The promise kept under a key, or else a new one. A failure is not kept. */
export function remembered<K, V>(known: Map<K, Promise<V>>, key: K, load: () => Promise<V>): Promise<V> {
  const kept = known.get(key);
  if (kept) return kept;
  const loading = load();
  known.set(key, loading);
  loading.catch(() => {
    if (known.get(key) === loading) known.delete(key);
  });
  return loading;
}
