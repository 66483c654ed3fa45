import { mutate } from '../api/session.js';
import { go } from '../shell/address.js';
import { openForm } from '../ui/dialog.js';
import { button } from '../ui/parts.js';

/**
 * A button that asks before it deletes. The server refuses to delete what is in use, and says why.
 * @param {object} record
 * @param {string} record.noun
 * @param {string} record.name
 * @param {string} record.id
 * @param {string} record.operation
 * @param {string} [record.section] Where to go afterwards, if the page is the record's own.
 */
export function deleteButton({ noun, name, id, operation, section }) {
  const ask = () =>
    openForm({
      title: `Delete ${noun}`,
      intro: `“${name}” will be deleted for good.`,
      submit: `Delete ${noun}`,
      danger: true,
      done: `The ${noun} is deleted.`,
      async run() {
        await mutate(operation, { id });
        if (section) go(section);
      },
    });
  return button('Delete', ask, section ? 'danger' : 'quiet danger');
}
