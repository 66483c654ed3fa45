// Writes RFC 4180 CSV that is safe to open in a spreadsheet.

/** @typedef {string | null | { decimal: string }} Cell A decimal is marked, so that -5.00 stays a number. */

/** @param {Cell} cell */
function encode(cell) {
  if (cell === null) return '';
  if (typeof cell === 'object') return cell.decimal;
  // A spreadsheet runs text that begins with one of these as a formula, even in quotes, unless an apostrophe leads.
  // Where the list separator is a semicolon it ignores our quotes, and a cell also begins after one or a line break.
  const inert = cell.replace(/(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'");
  return `"${inert.replaceAll('"', '""')}"`;
}

/** The byte order mark tells Excel that the file is UTF-8. @param {Cell[][]} rows */
export const toCsv = (rows) => `\uFEFF${rows.map((row) => `${row.map(encode).join(',')}\r\n`).join('')}`;
