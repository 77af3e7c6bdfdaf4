// Shows what the server says of the fields and of its work. Text goes in as text.

Shiny.addCustomMessageHandler("fields", ({ hidden, faults, defaults }) => {
  for (const field of document.querySelectorAll(".field")) {
    const key = field.dataset.key;
    const control = document.getElementById(`key_${key}`);
    field.hidden = hidden.includes(key);
    field.querySelector(".fault").textContent = faults[key] ?? "";
    control.setAttribute("aria-invalid", key in faults);
    control.setAttribute("aria-describedby", `fault_${key}`);
    if (key in faults && field.closest("details")) field.closest("details").open = true;
    if (!defaults || key === "prior") continue;
    if (control.value && control.options?.[0].value === "") control.options[0].text = "default";
    if (control.value) continue;
    if (control.tagName === "INPUT") control.placeholder = defaults[key] ?? "none";
    if (control.tagName === "SELECT") control.options[0].text = defaults[key] ?? "none";
  }
  document.getElementById("results").hidden = !defaults;
});

Shiny.addCustomMessageHandler("activity", ({ busy, drawing }) => {
  document.getElementById("working").hidden = !busy;
  document.getElementById("slow").hidden = !drawing;
  for (const id of ["simulate", "validate"]) document.getElementById(id).disabled = busy;
});
