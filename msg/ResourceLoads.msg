# Every resource in use. One that is not listed is empty.

std_msgs/Header header
ResourceLoad[] loads
