// Runs virtual AGVs of vda-5050-lib until SIGTERM, or until its standard input closes.
// The one argument is JSON: {port, interface, speed, poses: {SERIAL: [x, y]}}.
// A line on standard input is JSON too: [SERIAL, METHOD of its controller, ARGUMENT].
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const setup = JSON.parse(process.argv[2]);
const fleet = {};
for (const [serialNumber, [x, y]] of Object.entries(setup.poses)) {
  const transport = { brokerUrl: `mqtt://127.0.0.1:${setup.port}`, reconnectPeriod: 500 };
  fleet[serialNumber] = new AgvController(
    { manufacturer: "test", serialNumber },
    { interfaceName: setup.interface, vdaVersion: "2.0.0", transport },
    { agvAdapterType: VirtualAgvAdapter, publishStateInterval: 30000, publishVisualizationInterval: 100 },
    {
      initialPosition: { mapId: "floor", x, y, theta: 0, lastNodeId: "" },
      vehicleSpeed: setup.speed,
      tickRate: 25,
    },
  );
  fleet[serialNumber].start();
}
require("node:readline")
  .createInterface({ input: process.stdin })
  .on("line", (line) => {
    const [serial, method, argument] = JSON.parse(line);
    fleet[serial][method](argument);
  })
  .on("close", () => process.exit(0));
