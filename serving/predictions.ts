import type { AnswerOptions, Predictor } from "../lib/models/predictor.ts";
import type { Answer } from "../lib/ports/endpoint.ts";
import { Gatherer } from "./gatherer.ts";
import { checkExplainable } from "./requests.ts";

/** Starting a run of the model takes about as long as scoring a few rows. */
const FEW_INSTANCES = 8;

const gatherers = new WeakMap<Predictor, Gatherer<unknown, Answer>>();

/** Answers a request. Small ones that come at the same moment share one run of the model. */
export function answerWith(
  predictor: Predictor,
  instances: readonly unknown[],
  options: AnswerOptions,
): Promise<Answer[]> {
  checkExplainable(predictor, options);
  if (instances.length > FEW_INSTANCES || options.features || options.explain)
    return predictor.predict(instances, options);
  if (!gatherers.has(predictor))
    gatherers.set(predictor, new Gatherer((all) => predictor.predict(all)));
  return gatherers.get(predictor)!.add(instances);
}
