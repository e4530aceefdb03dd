// Acknowledging an alert or marking it false, and the history of that.

const VERDICTS = { acknowledged: "Acknowledged", false: "Marked false", cleared: "Cleared" };
const marking = { incident: null, alert: null };

const verdictOf = (alert) => alert.mark?.verdict ?? "unmarked";
const hasStatus = (alert, status) =>
  status === "open" ? alert.end === null : verdictOf(alert) === status;

function markBadge(alerts) {
  const verdicts = distinct(alerts.map(verdictOf));
  if (verdicts.length > 1)
    return badge("plain", verdicts.includes("unmarked") ? "partly marked" : "marked");
  return (
    verdicts[0] !== "unmarked" &&
    badge(verdicts[0] === "false" ? "plain" : "good", VERDICTS[verdicts[0]].toLowerCase())
  );
}

async function showMarks(incident, alert) {
  const form = byId("mark-form");
  if (alert.id !== marking.alert?.id) {
    form.elements.comment.value = "";
    form.elements.whole.checked = true;
    fill(byId("mark-error"));
    fill(byId("mark-history"));
  }
  Object.assign(marking, { incident, alert });
  form.querySelector("label").hidden = incident.members.length < 2;
  fill(
    form.querySelector("label span"),
    `For all ${count(incident.members.length)} alerts of this incident`,
  );
  form.querySelector('[value="cleared"]').hidden = !incident.members.some((each) => each.mark);
  const details = await alertDetails(alert).catch(() => null);
  if (!details || marking.alert !== alert) return;
  const line = (mark) =>
    text(
      "p",
      text("b", VERDICTS[mark.verdict]),
      text("span.note", mark.author && ` by ${mark.author}`, ` on ${moment(millis(mark.time))}`),
      mark.comment && ` ${mark.comment}`,
    );
  fill(byId("mark-history"), details.marks.map(line).reverse());
}

async function sendMark(event) {
  event.preventDefault();
  const form = event.target;
  const { comment, author, whole } = form.elements;
  const body = JSON.stringify({
    verdict: event.submitter.value,
    comment: comment.value,
    author: author.value,
  });
  const alerts = whole.checked ? marking.incident.members : [marking.alert];
  const buttons = form.querySelectorAll("button");
  incidentList.chosen = marking.alert.id;
  for (const button of buttons) button.disabled = true;
  try {
    for (const { id } of alerts) {
      await api(`alerts/${encodeURIComponent(id)}/marks`, {
        method: "POST",
        headers: { "Content-Type": "application/json" },
        body,
      });
    }
    comment.value = "";
    fill(byId("mark-error"));
  } catch (error) {
    fill(byId("mark-error"), `Not saved: ${error.message}`);
  }
  await refresh();
  for (const button of buttons) button.disabled = false;
}

function startMarks() {
  const form = byId("mark-form");
  form.addEventListener("submit", sendMark);
  // A new alert must not take the place of the one that an analyst is about to mark.
  for (const touch of ["focusin", "pointerenter"]) {
    byId("marks").addEventListener(touch, () => (incidentList.chosen ??= marking.alert?.id));
  }
  try {
    form.elements.author.value = localStorage.getItem("acdstream-author") ?? "";
    form.elements.author.addEventListener("input", ({ target }) =>
      localStorage.setItem("acdstream-author", target.value),
    );
  } catch {
    // Storage is turned off, so the name is not remembered.
  }
}
