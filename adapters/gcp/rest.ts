import { GoogleAuth, PassThroughClient } from "google-auth-library";
import { standIn } from "./endpoints.ts";

export type Ask = <Answer>(service: string, path: string, body?: object) => Promise<Answer>;

/** Calls Google's JSON APIs with the default credentials, for the few questions that need no client. */
export async function connectRest(): Promise<Ask> {
  const address = standIn("rest");
  const client = address
    ? new PassThroughClient()
    : await new GoogleAuth({
        scopes: "https://www.googleapis.com/auth/cloud-platform",
      }).getClient();
  if (!address) await client.getAccessToken();
  return async <Answer>(service: string, path: string, body?: object) => {
    const url = address
      ? `http://${address}/${service}/${path}`
      : `https://${service}.googleapis.com/${path}`;
    return (
      await client.request<Answer>({
        url,
        method: body ? "POST" : "GET",
        data: body,
        timeout: 20_000,
      })
    ).data;
  };
}
