import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import { Component, type ComponentArgs } from "../component.ts";

const RANGE = "10.64.0.0/20";

/** Where machines are put: in a network of the platform's own, or in an existing one. */
export interface NetworkPlace {
  network: pulumi.Input<string>;
  subnetwork: pulumi.Input<string>;
  /** The subnetwork as Dataflow wants it. */
  path: string;
  resources: pulumi.Resource[];
}

/** Dataflow takes a subnetwork of another project only by its whole address. */
export function existingNetwork({
  network,
  subnetwork,
}: {
  network: string;
  subnetwork: string;
}): NetworkPlace {
  return {
    network,
    subnetwork,
    path: `https://www.googleapis.com/compute/v1/${subnetwork}`,
    resources: [],
  };
}

/** Workers have no public address, and reach only Google's APIs and each other. */
export class Network extends Component {
  readonly place: NetworkPlace;

  constructor(args: ComponentArgs, parent: pulumi.Resource) {
    super("Network", args, parent);
    const { region } = args.config;
    const name = args.names.resource("workers", 63);
    const network = new gcp.compute.Network(
      args.names.logical("workers-network"),
      { name, autoCreateSubnetworks: false },
      this.after(),
    ).id;
    const subnetwork = new gcp.compute.Subnetwork(
      args.names.logical("workers-subnetwork"),
      { name, network, region, ipCidrRange: RANGE, privateIpGoogleAccess: true },
      this.after(),
    );
    const firewall = new gcp.compute.Firewall(
      args.names.logical("workers-firewall"),
      {
        name,
        network,
        sourceTags: ["dataflow"],
        targetTags: ["dataflow"],
        allows: [{ protocol: "tcp", ports: ["12345-12346"] }],
      },
      this.after(),
    );
    this.place = {
      network,
      subnetwork: subnetwork.id,
      path: `regions/${region}/subnetworks/${name}`,
      resources: [subnetwork, firewall],
    };
    this.registerOutputs();
  }
}
