// Light or dark: the system's, unless the user chose the other.

const KEY = "thalweg.theme";
const system = matchMedia("(prefers-color-scheme: dark)");
const button = document.getElementById("theme");
const systemTheme = () => (system.matches ? "dark" : "light");
const otherTheme = () => (document.documentElement.dataset.theme === "dark" ? "light" : "dark");

function apply() {
  document.documentElement.dataset.theme = localStorage.getItem(KEY) ?? systemTheme();
  button.textContent = otherTheme() === "dark" ? "Dark" : "Light";
  button.ariaLabel = `Switch to the ${otherTheme()} theme`;
  dispatchEvent(new Event("themechange"));
}

button.onclick = () => {
  if (otherTheme() === systemTheme()) localStorage.removeItem(KEY);
  else localStorage.setItem(KEY, otherTheme());
  apply();
};
system.onchange = apply;
apply();
