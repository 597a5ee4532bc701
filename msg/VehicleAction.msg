# Something for a VDA 5050 vehicle to do where it stands.

# The via stop, or the place that it sets off from; empty for the goal.
string resource
# Its actionType, such as pick, drop or startCharging.
string type
# Its actionParameters as a JSON object, such as {"loadType": "EPAL"}; may be empty.
string parameters
