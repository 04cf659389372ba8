export interface Message {
  data: Uint8Array;
  attributes: Readonly<Record<string, string>>;
}

export interface Delivery extends Message {
  /** The same on every delivery of this message. */
  id: string;
  publishedAt: Date;
}

export interface Queue {
  /** Set for a queue that knows all its subscriptions. A sender may then spare making messages that none would get. */
  isUnread?(topic: string): boolean;
  publish(topic: string, messages: readonly Message[]): Promise<void>;
  /** Up to `max` messages, at once. They come again unless they are acknowledged. */
  pull(subscription: string, max: number): Promise<Delivery[]>;
  ack(subscription: string, deliveries: readonly Delivery[]): Promise<void>;
  /** Gives messages back, to be delivered again. */
  nack(subscription: string, deliveries: readonly Delivery[]): Promise<void>;
}
