/** Eventarc: hands each function the messages of its topic, and again if it fails. */
export class Triggers {
  #functions = new Map();

  constructor(private world) {}

  #subscription = ({ name }) => `projects/${this.world.project}/subscriptions/eventarc-${name}`;

  async add(inputs) {
    await this.world.pubsub.call("CreateSubscription", {
      name: this.#subscription(inputs),
      topic: inputs.eventTrigger.pubsubTopic,
      ackDeadlineSeconds: 600,
    });
    this.#functions.set(inputs.name, { inputs });
  }

  async restart(inputs) {
    await (await this.#functions.get(inputs.name).instance)?.stop();
    this.#functions.set(inputs.name, { inputs });
  }

  async remove(inputs) {
    await this.restart(inputs);
    this.#functions.delete(inputs.name);
    await this.world.pubsub.call("DeleteSubscription", {
      subscription: this.#subscription(inputs),
    });
  }

  /** With `repeatsEvents` each is delivered twice, as it may be. Returns how many there were. */
  async deliver() {
    let delivered = 0;
    for (const entry of this.#functions.values()) {
      const subscription = this.#subscription(entry.inputs);
      const { receivedMessages } = await this.world.pubsub.call("Pull", {
        subscription,
        maxMessages: 100,
        returnImmediately: true,
      });
      for (const { ackId, message } of receivedMessages) {
        const handled =
          (await this.#call(entry, message)) &&
          (!this.world.repeatsEvents || (await this.#call(entry, message)));
        await this.world.pubsub.call(handled ? "Acknowledge" : "ModifyAckDeadline", {
          subscription,
          ackIds: [ackId],
          ackDeadlineSeconds: 0,
        });
        if (handled) delivered++;
      }
    }
    return delivered;
  }

  async #call(entry, { messageId, data, attributes }) {
    const { name, eventTrigger } = entry.inputs;
    this.world.iam.require(eventTrigger.serviceAccountEmail, "eventarc.events.receiveEvent");
    this.world.iam.require(eventTrigger.serviceAccountEmail, "run.routes.invoke", name);
    const { url } = await (entry.instance ??= this.world.runner.startFunction(entry.inputs));
    const publishTime = new Date().toISOString();
    const headers = {
      "content-type": "application/json",
      "ce-specversion": "1.0",
      "ce-id": messageId,
      "ce-time": publishTime,
      "ce-type": eventTrigger.eventType,
      "ce-source": `//pubsub.googleapis.com/${eventTrigger.pubsubTopic}`,
    };
    const body = {
      message: { messageId, publishTime, attributes, data: Buffer.from(data).toString("base64") },
      subscription: this.#subscription(entry.inputs),
    };
    return (await fetch(url, { method: "POST", headers, body: JSON.stringify(body) })).ok;
  }
}
