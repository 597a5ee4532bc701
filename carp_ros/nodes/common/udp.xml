<?xml version="1.0" encoding="UTF-8"?>
<!-- A Fast DDS profile: receive only by UDP, on the usual addresses and ports. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="carp_ros_udp" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
