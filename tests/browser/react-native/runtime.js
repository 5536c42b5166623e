// Runs a bundle in a page as if the page were React Native: with its globals only, and the little of `react-native`
// that react-native-webrtc imports.

import { NativeModule } from "./native-module.js";

/** React Native's own: it ends every address with a slash, and has none of the getters. */
class PoorURL {
  constructor(address) {
    this.href = String(address).replace(/\/?$/, "/");
    for (const name of ["origin", "protocol", "pathname", "search", "hash", "username", "password"]) {
      Object.defineProperty(this, name, { get: () => notImplemented(`URL.${name}`) });
    }
  }
}

function notImplemented(missing) {
  throw new Error(`${missing} is not implemented`);
}

class EventEmitter {
  #target = new EventTarget();

  addListener(name, listener) {
    const receive = ({ detail }) => listener(detail);
    this.#target.addEventListener(name, receive);
    return { remove: () => this.#target.removeEventListener(name, receive) };
  }

  emit(name, detail) {
    this.#target.dispatchEvent(new CustomEvent(name, { detail }));
  }
}

function reactNativeWith(native) {
  return {
    NativeModules: { WebRTCModule: native },
    NativeEventEmitter: class {
      addListener = (name, listener) => native.listen(name, listener);
    },
    Platform: { OS: "ios" },
    requireNativeComponent: (name) => name,
  };
}

/**
 * @param {string} bundle CommonJS.
 * @param {string[]} builtIns The names of the language's own globals.
 * @returns The bundle's global object, the native module, and what has been passed to `console.error`.
 */
export function runAsReactNative(bundle, builtIns) {
  const native = new NativeModule();
  const errors = [];
  // No crypto, TextEncoder, TextDecoder, AbortSignal.timeout, Buffer, AudioContext, document or addEventListener.
  const globals = {
    ...Object.fromEntries(builtIns.map((name) => [name, window[name]])),
    ...{ AbortController, URLSearchParams, WebSocket, URL: PoorURL, AbortSignal: class {} },
    console: { log() {}, warn() {}, error: (error) => errors.push(String(error)) },
    navigator: { product: "ReactNative" },
    setImmediate: (callback) => queueMicrotask(callback),
  };
  for (const name of ["fetch", "setTimeout", "clearTimeout", "setInterval", "clearInterval", "queueMicrotask"]) {
    globals[name] = window[name].bind(window);
  }
  Object.assign(globals, { globalThis: globals, global: globals, window: globals, self: globals });

  const modules = {
    react: { forwardRef: (component) => component },
    "react-native": reactNativeWith(native),
    "react-native/Libraries/vendor/emitter/EventEmitter": EventEmitter,
  };
  // The scope claims every name, so that none reaches the page's own globals.
  const scope = new Proxy(globals, { has: () => true });
  const start = new Function("scope", `with (scope) return function (require) {${bundle}\n}`)(scope);
  start((name) => modules[name]);
  return { globals, native, errors };
}
