import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import { Component, type ComponentArgs } from "../component.ts";

const RANGE = "10.64.0.0/20";

/** Workers have no public address, and reach only Google's APIs and each other. */
export class Network extends Component {
  readonly network: gcp.compute.Network;
  readonly subnetwork: gcp.compute.Subnetwork;
  readonly firewall: gcp.compute.Firewall;
  /** As Dataflow wants it. */
  readonly path: string;

  constructor(args: ComponentArgs, parent: pulumi.Resource) {
    super("Network", args, parent);
    const { region } = args.config;
    const name = args.names.resource("workers", 63);
    this.path = `regions/${region}/subnetworks/${name}`;
    this.network = new gcp.compute.Network(
      "workers-network",
      { name, autoCreateSubnetworks: false },
      this.after(),
    );
    const network = this.network.id;
    this.subnetwork = new gcp.compute.Subnetwork(
      "workers-subnetwork",
      { name, network, region, ipCidrRange: RANGE, privateIpGoogleAccess: true },
      this.after(),
    );
    this.firewall = new gcp.compute.Firewall(
      "workers-firewall",
      {
        name,
        network,
        sourceTags: ["dataflow"],
        targetTags: ["dataflow"],
        allows: [{ protocol: "tcp", ports: ["12345-12346"] }],
      },
      this.after(),
    );
    this.registerOutputs();
  }
}
