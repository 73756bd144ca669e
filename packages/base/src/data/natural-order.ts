const isDigit = (code: number): boolean => code >= 48 && code <= 57;

function endOfNumber(text: string, start: number): number {
  let end = start;
  while (isDigit(text.charCodeAt(end))) end++;
  return end;
}

/** Orders names with their numbers by value (`MR2` before `MR10`), the same in every locale. */
export function naturalOrder(a: string, b: string): number {
  let i = 0;
  let j = 0;
  while (i < a.length && j < b.length) {
    const x = a.charCodeAt(i);
    const y = b.charCodeAt(j);
    if (isDigit(x) && isDigit(y)) {
      const endA = endOfNumber(a, i);
      const endB = endOfNumber(b, j);
      while (i < endA && a[i] === "0") i++;
      while (j < endB && b[j] === "0") j++;
      // Without leading zeros, the number with more digits is the larger.
      if (endA - i !== endB - j) return endA - i - (endB - j);
      for (; i < endA; i++, j++) if (a[i] !== b[j]) return a.charCodeAt(i) - b.charCodeAt(j);
    } else if (x !== y) {
      return x - y;
    } else {
      i++;
      j++;
    }
  }
  const lengthDifference = a.length - i - (b.length - j);
  if (lengthDifference !== 0 || a === b) return lengthDifference;
  // They differ only in leading zeros.
  return a < b ? -1 : 1;
}
