# What a driver has to say about its vehicle. Send it each second for as long as it holds.

string agent
# For people; shown as the vehicle's reason. Empty: there is nothing to say any more.
string text
# True: the vehicle will not drive meanwhile. It keeps its room, and others are routed round it.
bool unable
