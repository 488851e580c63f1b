// A value that outlives the page, where the browser allows that.

export function kept(area, name) {
  // One host may proxy several services, each under its own path.
  const key = `chanbank ${new URL(".", location.href).pathname} ${name}`;
  const attempt = (use) => {
    try {
      return use(window[area]);
    } catch {
      return null;
    }
  };
  let value = attempt((storage) => storage.getItem(key));
  return {
    get: () => value,
    set(next) {
      value = next;
      attempt((storage) => (next === null ? storage.removeItem(key) : storage.setItem(key, next)));
    },
  };
}
