from carp_ros.drive.brake import Brake


def test_stop_is_sent_for_as_long_as_the_robot_is_not_seen_to_stand():
    brake = Brake()
    assert brake.must_send(0, is_piloted=True, is_still=False)
    brake.overhear(0.1)  # Its own command.
    assert all(brake.must_send(now, False, is_still=False) for now in (0.5, 1.05, 3, 600))
    assert not brake.must_send(601, False, is_still=True)
    assert brake.must_send(700, False, is_still=False), "it has begun to roll by itself"


def test_person_with_a_joystick_is_left_alone_until_the_joystick_falls_silent():
    brake = Brake()
    for now in (10, 10.5, 11):
        brake.overhear(now)
        assert not brake.must_send(now + 0.4, False, is_still=False)
    assert brake.must_send(12.1, False, is_still=False)
