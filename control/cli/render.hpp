// Shows the daemon's replies to people.
#pragma once

#include <boost/json/object.hpp>

namespace peerplane::cli {

void render_status(const boost::json::object& status);
// Objects with the same fields, as a table with those for columns.
void render_list(const boost::json::array& rows, std::string_view if_empty);
void render_ring(const boost::json::array& nodes);
void render_trace(const boost::json::object& trace);

}  // namespace peerplane::cli
