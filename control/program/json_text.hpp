// JSON as we print it. Boost.JSON's own serializer would write 0.25 as 2.5E-1.
#pragma once

#include <boost/json/serialize.hpp>
#include <boost/json/value.hpp>
#include <fmt/core.h>

#include <string>

namespace peerplane {

inline std::string json_text(const boost::json::value& value) {
  if (value.is_double()) return fmt::format("{:.12g}", value.get_double());
  if (value.is_primitive()) return boost::json::serialize(value);
  std::string members;
  if (value.is_array()) {
    for (const auto& item : value.get_array()) members += "," + json_text(item);
  } else {
    for (const auto& field : value.get_object()) {
      members += "," + boost::json::serialize(field.key()) + ":" + json_text(field.value());
    }
  }
  members.erase(0, 1);
  return value.is_array() ? "[" + members + "]" : "{" + members + "}";
}

}  // namespace peerplane
