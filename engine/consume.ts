import type { Delivery, Queue } from "../lib/ports/queue.ts";

/** Hands up to `max` messages over, and gives them back if that fails. Returns whether any waited. */
export async function consume(
  queue: Queue,
  subscription: string,
  max: number,
  handle: (deliveries: Delivery[]) => Promise<void>,
): Promise<boolean> {
  const deliveries = await queue.pull(subscription, max);
  if (deliveries.length === 0) return false;
  try {
    await handle(deliveries);
  } catch (error) {
    await queue.nack(subscription, deliveries);
    throw error;
  }
  await queue.ack(subscription, deliveries);
  return true;
}
