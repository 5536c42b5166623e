// The parts of React that the hooks use, so that building the library needs neither React nor its types.

declare module "react" {
  export function useEffect(effect: () => unknown, dependencies: unknown[]): void;
  export function useMemo<T>(create: () => T, dependencies: unknown[]): T;
  export function useSyncExternalStore<T>(
    subscribe: (onChange: () => void) => () => void,
    getSnapshot: () => T,
    getServerSnapshot: () => T,
  ): T;
}
