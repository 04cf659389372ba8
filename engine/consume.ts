import type { Delivery, Queue } from "../lib/ports/queue.ts";

/**
 * Hands up to `max` messages over, or the first `howMany` of them, and gives them back if that fails.
 * Returns whether any waited.
 */
export async function consume(
  queue: Queue,
  subscription: string,
  max: number,
  handle: (deliveries: Delivery[]) => Promise<void>,
  howMany = (pulled: Delivery[]): number => pulled.length,
): Promise<boolean> {
  const deliveries = await queue.pull(subscription, max);
  if (deliveries.length === 0) return false;
  await queue.nack(subscription, deliveries.splice(howMany(deliveries)));
  try {
    await handle(deliveries);
  } catch (error) {
    await queue.nack(subscription, deliveries);
    throw error;
  }
  await queue.ack(subscription, deliveries);
  return true;
}
