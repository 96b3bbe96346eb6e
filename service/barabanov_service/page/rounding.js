// Bounds as decimal text, rounded outward so that the text is a bound too. toPrecision rounds to
// nearest, so the digits come from exact integers. The texts equal those of barabanov.rounding.

/** The exact value of a finite double >= 0, as coefficient * 10 ** exponent. */
function exactDecimal(value) {
  let doublings = 0;
  for (; !Number.isInteger(value); doublings++) value *= 2;
  return [BigInt(value) * 5n ** BigInt(doublings), -doublings];
}

/** `value` >= 0 to `digits` significant digits: never below it if `up`, else never above it. */
export function outward(value, { up, digits, scientific = false }) {
  if (value === Infinity) return "∞";
  let [coefficient, exponent] = exactDecimal(value);
  const excess = Math.max(String(coefficient).length - digits, 0);
  const unit = 10n ** BigInt(excess);
  coefficient = (coefficient + (up ? unit - 1n : 0n)) / unit;
  // Rounding 999 up gains a digit, which is a zero.
  const figures = String(coefficient).slice(0, digits);
  exponent += excess + String(coefficient).length - figures.length;
  const point = figures.length + exponent;
  if (scientific || exponent > 0 || point <= -6) {
    const fraction = figures.length > 1 ? `.${figures.slice(1)}` : "";
    return `${figures[0]}${fraction}e${point > 0 ? "+" : ""}${point - 1}`;
  }
  if (point <= 0) return `0.${"0".repeat(-point)}${figures}`;
  return `${figures.slice(0, point)}.${figures.slice(point) || "0"}`;
}

/** Both of a result's bounds, with enough digits to show their gap and their verdict. */
export function boundsText({ rho_minus: low, rho_plus, threshold }) {
  const high = rho_plus ?? Infinity;
  let digits = 10;
  while (digits < 17 && high > low && high - low < high * 10 ** (2 - digits)) digits++;
  for (; ; digits++) {
    const texts = [outward(low, { up: false, digits }), outward(high, { up: true, digits })];
    const hidesVerdict =
      threshold !== null &&
      ((Number(texts[0]) < threshold && threshold <= low) ||
        (high < threshold && threshold <= Number(texts[1])));
    if (!hidesVerdict || digits === 18) return texts;
  }
}

/** rho_plus - rho_minus, rounded up. */
export function gapText({ rho_minus: low, rho_plus }) {
  const high = rho_plus ?? Infinity;
  if (high === low) return "0";
  let gap = high - low;
  // As high >= low >= 0, high - gap is exact, and tells whether the subtraction rounded down.
  if (high - gap > low) gap *= 1 + Number.EPSILON;
  return outward(gap, { up: true, digits: 2, scientific: true });
}
