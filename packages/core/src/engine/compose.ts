import type { DependencyContainer, Provider } from 'tsyringe';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import type { Allocator } from '../plugins/allocator.js';
import type { Device } from '../plugins/device.js';
import type { Estimator } from '../plugins/estimator.js';
import type { Optimizer } from '../plugins/optimizer.js';
import { pluginFault } from '../plugins/plugin-fault.js';
import type { ResourceTracker } from '../plugins/resource-tracker.js';
import type { Store } from '../plugins/store.js';
import { tokens } from '../plugins/tokens.js';
import type { Transport } from '../plugins/transport.js';
import { EngineContainer } from './engine-container.js';
import type { EngineDefaults, EngineOptions } from './options.js';

// tsyringe throws on import unless this came first, here or in the application.
load('reflect-metadata');

type Role = keyof typeof tokens;

const METHODS: Record<Role, readonly string[]> = {
  Allocator: [],
  ResourceTracker: ['register', 'unregister', 'capacity', 'available', 'request', 'release'],
  Transport: ['start', 'send', 'close'],
  Device: ['refusal', 'compile', 'measure'],
  Estimator: ['estimate'],
  Optimizer: ['step'],
  Store: ['get', 'has', 'set', 'openJob', 'readJob', 'deleteJob'],
};
const PROVIDER_KEYS = ['useClass', 'useFactory', 'useValue', 'useToken'];

/** An engine's plugins: an option wins over the container, and the container over the defaults. */
export class Plugins {
  readonly allocator: Allocator;
  readonly tracker: ResourceTracker;
  /** Nobody else can know of the tracker. */
  readonly ownsTracker: boolean;
  readonly asksTracker: boolean;
  readonly transports: readonly Transport[];
  readonly devices: readonly Device[] | undefined;
  readonly estimator: Estimator | undefined;
  readonly optimizer: Optimizer | undefined;
  readonly store: Store | undefined;
  /** What `this.resolve` uses on `main`. */
  readonly container: DependencyContainer | undefined;
  readonly #application: DependencyContainer | undefined;
  #scope: EngineContainer | undefined;
  /** What to close, last first. */
  readonly #owned = new Map<object, Role>();

  constructor(options: EngineOptions, defaults: EngineDefaults) {
    this.#application = options.container;
    this.#scope = options.container && new EngineContainer(options.container);
    this.container = this.#scope?.child;
    // Options are registered first, so that a plugin which injects another's token gets the one that the engine uses.
    const given = {
      ResourceTracker: options.tracker,
      Store: options.store,
      Estimator: options.estimator,
      Optimizer: options.optimizer,
      Allocator: options.allocator,
    };
    for (const [role, option] of Object.entries(given)) {
      if (option !== undefined && option !== null) this.#scope?.register(tokens[role as Role], asProvider(option));
    }
    const tracker = this.#one<ResourceTracker>('ResourceTracker', options.tracker);
    this.ownsTracker = tracker === undefined && this.#scope === undefined;
    this.asksTracker = !this.ownsTracker || defaults.trackerOnlyCounts !== true;
    this.tracker = tracker ?? this.#share('ResourceTracker', this.own('ResourceTracker', defaults.tracker()));
    this.store = this.#one('Store', options.store);
    this.estimator = this.#one('Estimator', options.estimator);
    this.optimizer = this.#one('Optimizer', options.optimizer);
    this.allocator = this.#one('Allocator', options.allocator) ?? defaults.allocator();
    this.devices = this.#many('Device', options.devices);
    this.transports = this.#many('Transport', options.transports) ?? [];
  }

  own<Plugin extends object>(role: Role, plugin: Plugin): Plugin {
    this.#owned.set(plugin, role);
    this.#scope?.exempt(plugin);
    return plugin;
  }

  /** Closes those that the engine made or was handed, disposes what its container made for it, and returns what went wrong. */
  async close(): Promise<DagwrightError[]> {
    const errors: DagwrightError[] = [];
    for (const [plugin, role] of [...this.#owned].toReversed()) {
      const { close, dispose } = plugin as Record<string, unknown>;
      const method = [close, dispose].find((candidate) => typeof candidate === 'function');
      try {
        await method?.call(plugin);
      } catch (cause) {
        errors.push(pluginFault(role, plugin, `could not close: ${describe(cause)}`, cause));
      }
    }
    return this.#scope === undefined ? errors : [...errors, ...(await this.#scope.dispose())];
  }

  #one<Plugin extends object>(role: Role, option: unknown): Plugin | undefined {
    if (option !== undefined) return this.#share(role, this.#fromOption<Plugin>(role, option));
    if (this.#application?.isRegistered(tokens[role], true) !== true) return undefined;
    const plugin = checked<Plugin>(role, () => this.container!.resolve(tokens[role]));
    if (isMadeForEngine(role, this.#scope!.providersOf(tokens[role]).at(-1))) this.own(role, plugin);
    return this.#share(role, plugin);
  }

  #many<Plugin extends object>(role: Role, option: readonly unknown[] | undefined): Plugin[] | undefined {
    if (option !== undefined) return [...new Set(option)].map((each) => this.#fromOption<Plugin>(role, each));
    if (this.#application?.isRegistered(tokens[role], true) !== true) return undefined;
    const providers = this.#scope!.providersOf(tokens[role]);
    return resolving(role, () => this.container!.resolveAll<Plugin | Plugin[]>(tokens[role])).flatMap(
      (value, index) => {
        const plugins = (Array.isArray(value) ? value : [value]).map((each) => checked<Plugin>(role, () => each));
        if (isMadeForEngine(role, providers[index])) for (const plugin of plugins) this.own(role, plugin);
        return plugins;
      },
    );
  }

  #fromOption<Plugin extends object>(role: Role, option: unknown): Plugin {
    if (!isProvider(option))
      return this.own(
        role,
        checked<Plugin>(role, () => option),
      );
    const plugin = checked<Plugin>(role, () => {
      const token = Symbol(role);
      return (this.#scope ??= new EngineContainer(globalContainer())).register(token, option).resolve(token);
    });
    return 'useToken' in option ? plugin : this.own(role, plugin);
  }

  #share<Plugin>(role: Role, plugin: Plugin): Plugin {
    this.#scope?.register(tokens[role], { useValue: plugin });
    return plugin;
  }
}

/** A factory may hand the same instance to everyone, but a transport serves only the engine that starts it. */
function isMadeForEngine(role: Role, provider: Provider | undefined): boolean {
  return provider !== undefined && ('useClass' in provider || (role === 'Transport' && 'useFactory' in provider));
}

function globalContainer(): DependencyContainer {
  const tsyringe = load('tsyringe') as { container: DependencyContainer } | undefined;
  if (tsyringe !== undefined) return tsyringe.container;
  const message = 'In a bundle or a browser, a provider needs the option "container". Give that, or an instance.';
  throw new DagwrightError('INVALID_ARGUMENT', message);
}

/** Importing tsyringe takes as long as starting Node, so it waits until a provider comes without a container. */
function load(name: string): unknown {
  try {
    return process.getBuiltinModule('node:module').createRequire(import.meta.url)(name);
  } catch {
    return undefined;
  }
}

function isProvider(value: unknown): value is Provider {
  return typeof value === 'object' && value !== null && PROVIDER_KEYS.some((key) => key in value);
}

function asProvider(option: unknown): Provider {
  return isProvider(option) ? option : { useValue: option };
}

function resolving<Value>(role: Role, resolve: () => Value): Value {
  try {
    return resolve();
  } catch (cause) {
    if (cause instanceof DagwrightError) throw cause;
    const message = `The engine's ${role} could not be made: ${describe(cause)}. Check its provider, and what that injects.`;
    throw new DagwrightError('PLUGIN_FAULT', message, { cause });
  }
}

function checked<Plugin>(role: Role, resolve: () => unknown): Plugin {
  const plugin = resolving(role, resolve);
  if (typeof plugin !== 'object' || plugin === null || plugin instanceof Promise) {
    const remedy =
      typeof plugin === 'function'
        ? 'Call it, or give { useClass } or { useFactory }.'
        : 'Give an instance, or a tsyringe provider.';
    throw new DagwrightError('INVALID_ARGUMENT', `The engine's ${role} is ${describe(plugin)}. ${remedy}`);
  }
  const missing = METHODS[role].filter((name) => typeof (plugin as Record<string, unknown>)[name] !== 'function');
  if (missing.length === 0) return plugin as Plugin;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `The engine's ${role}, ${describe(plugin)}, lacks ${missing.map(quote).join(', ')}. Implement the whole interface.`,
  );
}
