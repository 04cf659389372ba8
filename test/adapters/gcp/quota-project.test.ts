import { GoogleAuth } from "google-auth-library";
import { expect, test, vi } from "vitest";
import { providers } from "../../../infra/providers/index.ts";
import { write } from "../../support/files.ts";

test("pulumi up bills its calls to the stack's project, whichever one the credentials name", async () => {
  const credentials = {
    type: "authorized_user",
    client_id: "a",
    client_secret: "b",
    refresh_token: "c",
    quota_project_id: "other",
  };
  vi.stubEnv("GOOGLE_APPLICATION_CREDENTIALS", write(JSON.stringify(credentials)));
  vi.stubEnv("GOOGLE_CLOUD_QUOTA_PROJECT", undefined);
  // With no address for any service, the provider fails before it calls one.
  vi.stubEnv("MILLRACE_ENDPOINTS", "{}");
  const billed = async () =>
    (await new GoogleAuth({ projectId: "ours" }).getClient()).quotaProjectId;
  expect(await billed()).toBe("other");
  await expect(
    providers.Role.create({ project: "ours", roleId: "r", permissions: [] }),
  ).rejects.toThrow(/no address/);
  expect(await billed()).toBe("ours");
  vi.unstubAllEnvs();
});
