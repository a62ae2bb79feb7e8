import type { Node } from '../base/node.js';

/** What may be passed for a parameter: a value, a node, or an array or plain object that holds nodes. */
export type Argument<Value> =
  | Value
  | Node<Value>
  | (Value extends (...args: never) => unknown
      ? never
      : Value extends object
        ? { readonly [Key in keyof Value]: Value[Key] | Node<Value[Key]> }
        : never);

export type Arguments<Parameters extends readonly unknown[]> = {
  readonly [Index in keyof Parameters]: Argument<Parameters[Index]>;
};

type Unwrapped<Item> = Item extends Node<infer Value> ? Value : Item;
type Members<Holder> = Holder extends readonly (infer Item)[] ? Item : Holder[keyof Holder];

/** What a function receives for an argument. */
type Received<Given> =
  Given extends Node<infer Value>
    ? Value
    : [Extract<Members<Given>, Node>] extends [never]
      ? Given
      : { -readonly [Key in keyof Given]: Unwrapped<Given[Key]> };

export type ReceivedArguments<Given extends readonly unknown[]> = {
  -readonly [Index in keyof Given]: Received<Given[Index]>;
};
