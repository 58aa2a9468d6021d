const WIDTH = 88;

/** JSON for people to read and edit: whatever is short stays on a line, and so does a row of numbers. */
export function pretty(value, indent = "") {
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const isList = Array.isArray(value);
  const inner = `${indent}  `;
  const items = Object.entries(value).map(
    ([key, item]) => (isList ? "" : `${JSON.stringify(key)}: `) + pretty(item, inner),
  );
  const [open, close] = isList ? "[]" : "{}";
  const flat = open + items.join(", ") + close;
  const isRow = isList && value.every((item) => item === null || typeof item !== "object");
  if (isRow || indent.length + flat.length <= WIDTH) return flat;
  return `${open}\n${inner}${items.join(`,\n${inner}`)}\n${indent}${close}`;
}
