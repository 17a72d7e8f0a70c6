"""Writes laser readings as ROS bags."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

LASER_SCAN = "sensor_msgs/msg/LaserScan"
ORIGIN_NS = 1_767_225_600 * 10**9  # the start of 2026
FORMATS = ("ros1", "sqlite3", "mcap")


def write_bag(folder, bag_format, scans_by_topic, origin_ns=ORIGIN_NS):
    """Each topic has an iterable of `Samples`. Returns the path that a user would give."""
    is_ros1 = bag_format == "ros1"
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    serialize = store.serialize_ros1 if is_ros1 else store.serialize_cdr
    path = folder / ("scans.bag" if is_ros1 else "scans")
    if is_ros1:
        writer = rosbag1.Writer(path)
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[bag_format.upper()])
    with writer:
        for topic, chunks in scans_by_topic.items():
            connection = writer.add_connection(topic, LASER_SCAN, typestore=store)
            received_ns = ORIGIN_NS
            for chunk in chunks:
                for time_s, ranges_mm in zip(chunk.time_s, chunk.values, strict=True):
                    stamp_ns = origin_ns + round(time_s * 1e9) if origin_ns else 0
                    scan = _scan(store.types, is_ros1, stamp_ns, np.radians(chunk.angles_deg), ranges_mm)
                    received_ns += 125_000_000  # unlike the stamps, so that tests can tell which were read
                    writer.write(connection, received_ns, serialize(scan, LASER_SCAN))
    return path


def _scan(types, is_ros1, stamp_ns, angles, ranges_mm):
    stamp = types["builtin_interfaces/msg/Time"](*divmod(stamp_ns, 10**9))
    return types[LASER_SCAN](
        header=types["std_msgs/msg/Header"](*[0] * is_ros1, stamp, "laser"),
        angle_min=angles[0],
        angle_max=angles[-1],
        angle_increment=angles[1] - angles[0],
        time_increment=0.0,
        scan_time=0.1,
        range_min=0.02,
        range_max=5.6,
        ranges=np.where(ranges_mm > 0, ranges_mm / 1000, np.inf).astype(np.float32),
        intensities=np.empty(0, np.float32),
    )
