#include "control/cli/render.hpp"

#include <boost/json/serialize.hpp>
#include <boost/json/value.hpp>

#include "control/program/table.hpp"

namespace peerplane::cli {
namespace {

namespace json = boost::json;

std::string text_of(const json::value& value) {
  if (value.is_null()) return "-";
  if (value.is_bool()) return value.get_bool() ? "yes" : "no";
  if (value.is_string()) return std::string(value.get_string());
  if (value.is_double()) return fmt::format("{:.6g}", value.get_double());
  if (value.is_array() && value.get_array().empty()) return "none";
  return json::serialize(value);
}

// Counters that are zero are left out.
std::string text_of_counters(const json::object& counters) {
  std::string text;
  for (const auto& counter : counters) {
    if (counter.value() == 0 || counter.value() == false) continue;
    text += fmt::format("{}{} {}", text.empty() ? "" : ", ", std::string_view(counter.key()),
                        text_of(counter.value()));
  }
  return text.empty() ? "none" : text;
}

}  // namespace

void render_status(const json::object& status) {
  std::vector<TableRow> rows;
  for (const auto& field : status) {
    const json::value& value = field.value();
    if (field.key() != "links") {
      rows.push_back(
          {field.key(), value.is_object() ? text_of_counters(value.get_object()) : text_of(value)});
      continue;
    }
    for (const json::value& link : value.as_array()) {
      rows.push_back({"link", fmt::format("{} {}, {} queue(s)", text_of(link.at("device")),
                                          link.at("up").as_bool() ? "up" : "down",
                                          text_of(link.at("queues")))});
      // An older daemon has none.
      const json::value* diagnosis = link.as_object().if_contains("diagnosis");
      if (diagnosis != nullptr && !diagnosis->is_null()) {
        std::string& text = rows.back().back();
        if (link.at("neighbours") == 0) {
          text += fmt::format(", no neighbour for {:.0f} s",
                              link.at("without_neighbour_s").to_number<double>());
        }
        text += ": " + text_of(*diagnosis);
      }
    }
  }
  print_table(rows);
}

void render_list(const json::array& rows, std::string_view if_empty) {
  if (rows.empty()) return fmt::print("{}\n", if_empty);
  std::vector<TableRow> table(1);
  for (const auto& field : rows.front().as_object()) {
    for (char& c : table.front().emplace_back(field.key())) c = static_cast<char>(std::toupper(c));
  }
  for (const json::value& row : rows) {
    TableRow& cells = table.emplace_back();
    for (const auto& field : row.as_object()) cells.push_back(text_of(field.value()));
  }
  print_table(table);
}

void render_ring(const json::array& nodes) {
  json::array rows;
  for (const json::value& node : nodes) {
    rows.push_back({{"id", node.at("id")},
                    {"predecessor", node.at("predecessor")},
                    {"successor", node.at("successors").at(0)},
                    {"successors", node.at("successors").as_array().size()},
                    {"fingers", node.at("fingers").as_array().size()}});
  }
  render_list(rows, "this node is not a member of the backup ring");
}

void render_trace(const json::object& trace) {
  fmt::print("target {}\n", text_of(trace.at("target")));
  std::vector<TableRow> rows{{"HOP", "NODE", "ACTION"}};
  for (const json::value& hop : trace.at("hops").as_array()) {
    std::string action = "is the hash node";
    if (const json::value* aim = hop.as_object().if_contains("aim")) {
      const char* verb = hop.at("retargeted").as_bool() ? "retargets to" : "forwards towards";
      action = fmt::format("{} {}", rows.size() == 1 ? "aims at" : verb, text_of(*aim));
    }
    rows.push_back({std::to_string(rows.size() - 1), text_of(hop.at("address")), action});
  }
  print_table(rows);
  if (trace.at("truncated").as_bool()) fmt::print("hops before the last may be missing\n");
  std::string holders;
  for (const json::value& holder : trace.at("holders").as_array()) holders += " " + text_of(holder);
  fmt::print("holders{}\nround trip {:.1f} µs\n", holders,
             trace.at("latency_us").to_number<double>());
}

}  // namespace peerplane::cli
