import type { Node } from '../base/node.js';
import type { Expansion } from './expansion.js';
import type { Task, TaskContext } from './task.js';

/** What a node can call. */
export type Callable<Args extends unknown[], Result> =
  Task<Args, Result> | Expansion<Args, Result> | ((this: TaskContext, ...args: Args) => Result);

/** What may be passed for a parameter: a value, a node, or an array or plain object that holds nodes at any depth. */
export type Argument<Value> =
  | Value
  | Node<Value>
  | (Value extends (...args: never) => unknown
      ? never
      : Value extends object
        ? { readonly [Key in keyof Value]: Argument<Value[Key]> }
        : never);

export type Arguments<Parameters extends readonly unknown[]> = {
  readonly [Index in keyof Parameters]: Argument<Parameters[Index]>;
};

type Members<Holder> = Holder extends readonly (infer Item)[]
  ? Item
  : Holder extends (...args: never) => unknown
    ? never
    : Holder extends object
      ? Holder[keyof Holder]
      : never;

/** Looks eight levels down, so that it ends for a type that holds itself. */
type HoldsNode<Holder, Depth extends unknown[] = []> = Depth['length'] extends 8
  ? false
  : [Members<Holder>] extends [never]
    ? false
    : [Extract<Members<Holder>, Node>] extends [never]
      ? HoldsNode<Members<Holder>, [...Depth, unknown]>
      : true;

/** A type with each node in it replaced by its value: what a function receives, and what an expansion yields. */
export type Resolved<Given> =
  Given extends Node<infer Value>
    ? Value
    : HoldsNode<Given> extends true
      ? { -readonly [Key in keyof Given]: Resolved<Given[Key]> }
      : Given;

export type ReceivedArguments<Given extends readonly unknown[]> = {
  -readonly [Index in keyof Given]: Resolved<Given[Index]>;
};

/** The same with nothing inferred from it. Under `NoInfer`, a function could not leave out its last parameters. */
export type ValuesOf<Given extends readonly unknown[]> = [Given] extends [infer Known extends readonly unknown[]]
  ? ReceivedArguments<Known>
  : never;
