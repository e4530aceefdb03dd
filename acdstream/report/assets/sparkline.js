// An alert's activity in small, for its row in the list.

function sparkline(alert, evidence) {
  const pairs = (rates) =>
    rates
      .filter((_, point) => point % 2 === 0)
      .map((rate, pair) => (rate + (rates[2 * pair + 1] ?? rate)) / 2);
  const [actual, expected] = [pairs(evidence.actual), pairs(evidence.expected)];
  const highest = Math.max(...actual, ...expected) || 1;
  const height = (rate) => (30 - (28 * rate) / highest).toFixed(1);
  const onset = openTimeAxis(evidence.time).position(alert.onset) / 2;
  const bars = (wanted) =>
    actual
      .map((rate, x) => (wanted(x + 1 > onset) ? `M${x} 30V${height(rate)}h.8V30` : ""))
      .join("");
  return shape(
    "svg",
    { viewBox: `0 0 ${actual.length} 31`, preserveAspectRatio: "none", "aria-hidden": "true" },
    shape("path", { class: "before", d: bars((after) => !after) }),
    shape("path", { class: "after", d: bars((after) => after) }),
    shape("path", {
      class: "usual",
      d: `M${expected.map((rate, x) => `${x + 0.4} ${height(rate)}`).join("L")}`,
    }),
  );
}
