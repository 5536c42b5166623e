// A browser hides its network addresses from a page, and uses only one of its networks, until the page may use the
// microphone or camera. A call has that access. So a probe that gets no answer without it proves nothing about calls.

/**
 * Whether this page may use a device. With `prompt`, the browser would ask the user.
 * @typedef {"granted" | "prompt" | "unavailable"} Access
 */

/** @returns {Promise<Access>} */
export async function deviceAccess() {
  if (!navigator.mediaDevices) return "unavailable";
  const [microphone, camera] = await Promise.all([permission("microphone"), permission("camera")]);
  if (microphone === "granted" || camera === "granted") return "granted";
  return microphone === "denied" ? "unavailable" : "prompt";
}

/** @param {PermissionName} name */
async function permission(name) {
  try {
    return (await navigator.permissions.query({ name })).state;
  } catch {
    return "prompt"; // this browser does not say
  }
}
