// Assignment does not notice that an optional key or a word of a union has gone, though a program that writes it would fail.

type IsSame<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
type KeyOfAny<T> = T extends unknown ? keyof T : never;
type ValueAt<T, K> = T extends unknown ? (K extends keyof T ? T[K] : never) : never;
type ItemOf<T> = T extends readonly (infer Item)[] ? Item : never;

/** The path of each key and word that `Old` has and `New` lacks, down to eight levels. */
type Lost<Old, New, Path extends string = "", Depth extends 0[] = []> = Depth["length"] extends 8
  ? never
  : IsSame<Old, New> extends true
    ? never
    : LostFromEach<Old, New, Path, [...Depth, 0]>;

type LostFromEach<Old, New, Path extends string, Depth extends 0[]> = Old extends string
  ? LostWord<Old, New, Path>
  : Old extends readonly (infer Item)[]
    ? Lost<Item, ItemOf<New>, `${Path}[]`, Depth>
    : Old extends object
      ? LostKeys<Old, New, Path, Depth>
      : never;

type LostWord<Word extends string, New, Path extends string> = Word extends New ? never : `${Path} = ${Word}`;

type LostKeys<Old, New, Path extends string, Depth extends 0[], K = keyof Old> = K extends keyof Old & string
  ? K extends KeyOfAny<New>
    ? Lost<Old[K], ValueAt<New, K>, `${Path}.${K}`, Depth>
    : `${Path}.${K}`
  : never;

/** What a function takes and gives, in any of its last four overloads. */
type Calls<F> = F extends {
  (...args: infer A1): infer R1;
  (...args: infer A2): infer R2;
  (...args: infer A3): infer R3;
  (...args: infer A4): infer R4;
}
  ? { takes: A1 | A2 | A3 | A4; gives: Awaited<R1 | R2 | R3 | R4> }
  : never;

/** Fails to compile unless nothing is lost, and the error names what is. */
type Nothing<Paths extends never> = Paths;
