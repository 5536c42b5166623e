/**
 * Returns what the user has added to a list and removed from it. A form sends this in place of the whole list,
 * which would undo what someone else has saved since the form was opened.
 * @param {string[]} before
 * @param {string[]} after
 */
export function listChanges(before, after) {
  return {
    added: after.filter((item) => !before.includes(item)),
    removed: before.filter((item) => !after.includes(item)),
  };
}
