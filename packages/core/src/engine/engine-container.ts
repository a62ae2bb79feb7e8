/*
 * tsyringe disposes an instance with the container through which it was first resolved, whoever registered it. So the
 * application's singletons would be lost with an engine's child container, or disposed while others still use them.
 * This sends each new instance to its real owner. That takes private members of tsyringe: where they are missing,
 * the child resolves as any other, and nothing is disposed.
 */
import type { DependencyContainer, Provider } from 'tsyringe';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe } from '../base/describe.js';

/** Of tsyringe's Lifecycle. */
const SINGLETON = 1;
const CONTAINER_SCOPED = 3;

interface Instance {
  dispose(): unknown;
}

interface Registration {
  readonly provider: Provider;
  readonly options?: { readonly lifecycle?: number };
}

/** For whom instances are being made. A factory of the application may keep them, as `instanceCachingFactory` does. */
type Maker = 'engine' | 'singleton' | 'factory';

interface Internals {
  disposables: Pick<Set<Instance>, 'add' | 'delete'>;
  readonly _registry: { readonly entries: () => Iterable<[unknown, Registration[]]> };
  getAllRegistrations(token: unknown): Registration[] | null;
  resolveRegistration(registration: Registration, context: unknown): unknown;
}

/** An engine's child of the application's container. */
export class EngineContainer {
  readonly child: DependencyContainer;
  readonly #application: Internals | undefined;
  /** What is the engine's to dispose, in the order in which it was made. */
  readonly #own = new Set<Instance>();
  readonly #handedOver = new WeakSet<object>();
  readonly #options = new WeakSet<Provider>();
  /** For each container-scoped registration that the child has a copy of, the application's. */
  readonly #originals = new Map<Registration, Registration>();
  #maker: Maker = 'engine';

  constructor(application: DependencyContainer) {
    this.child = application.createChildContainer();
    this.#application = internalsOf(application);
    const child = internalsOf(this.child);
    if (child !== undefined && this.#application !== undefined) this.#intercept(child, this.#application);
  }

  /** Registers a provider that the engine was given. */
  register(token: symbol, provider: Provider): DependencyContainer {
    this.#options.add(provider);
    return this.child.register(token, provider as never);
  }

  /** For each registration of a token in the application's container, its provider, unless it is a singleton. */
  providersOf(token: symbol): (Provider | undefined)[] {
    const registrations = this.#application?.getAllRegistrations(token) ?? [];
    return registrations.map(({ provider, options }) => (options?.lifecycle === SINGLETON ? undefined : provider));
  }

  /** The engine closes this one itself, so no container is to dispose it. */
  exempt(plugin: object): void {
    this.#own.delete(plugin as Instance);
    if (this.#handedOver.has(plugin)) this.#application?.disposables.delete(plugin as Instance);
  }

  /** In tsyringe's order. The child itself stays usable, since a singleton's factory may have kept it. */
  async dispose(): Promise<DagwrightError[]> {
    const errors: DagwrightError[] = [];
    const dispose = async (instance: Instance): Promise<void> => {
      try {
        await instance.dispose();
      } catch (cause) {
        const message = `The engine's container could not dispose ${describe(instance)}: ${describe(cause)}`;
        errors.push(new DagwrightError('PLUGIN_FAULT', message, { cause }));
      }
    };
    await Promise.all(Array.from(this.#own, dispose));
    this.#own.clear();
    return errors;
  }

  #intercept(child: Internals, application: Internals): void {
    for (const [token, registrations] of child._registry.entries()) {
      const originals = application.getAllRegistrations(token) ?? [];
      for (const [index, copy] of registrations.entries()) this.#originals.set(copy, originals[index] ?? copy);
    }
    const handOver = (instance: Instance): void => {
      this.#handedOver.add(instance);
      application.disposables.add(instance);
    };
    const own = this.#own;
    const add = (instance: Instance): Set<Instance> => {
      if (this.#maker === 'engine') own.add(instance);
      else handOver(instance);
      return own;
    };
    child.disposables = Object.assign(new Set<Instance>(), { add });
    const resolve = child.resolveRegistration.bind(child);
    child.resolveRegistration = (registration, context) => {
      const outer = this.#maker;
      this.#maker = this.#makerOf(registration);
      try {
        // A singleton gets the application's own instance of what is container-scoped.
        const original = this.#maker === 'singleton' ? this.#originals.get(registration) : undefined;
        const instance = resolve(original ?? registration, context) as Instance;
        // One that is shared within a resolution may have been made for the engine first.
        if (this.#maker === 'singleton' && own.delete(instance)) handOver(instance);
        return instance;
      } finally {
        this.#maker = outer;
      }
    };
  }

  #makerOf(registration: Registration): Maker {
    const { provider, options } = registration;
    if (this.#maker === 'singleton' || options?.lifecycle === SINGLETON) return 'singleton';
    // One that was registered after the child was made has no copy there, so the application keeps its instance.
    if (options?.lifecycle === CONTAINER_SCOPED) return this.#originals.has(registration) ? 'engine' : 'singleton';
    return 'useFactory' in provider && !this.#options.has(provider) ? 'factory' : this.#maker;
  }
}

function internalsOf(container: DependencyContainer): Internals | undefined {
  const internals = container as unknown as Partial<Internals>;
  const methods = [internals.resolveRegistration, internals.getAllRegistrations, internals._registry?.entries];
  const isKnown = internals.disposables instanceof Set && methods.every((method) => typeof method === 'function');
  return isKnown ? (internals as Internals) : undefined;
}
