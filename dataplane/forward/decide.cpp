#include "dataplane/forward/decide.hpp"

namespace peerplane::detail {
namespace {

Verdict deliver(const MessageHeader& header, unsigned workers) {
  const unsigned worker = worker_of(header, workers);
  if (worker >= workers) return Verdict::dropped(Drop::stale_call);
  return {.action = Action::deliver, .worker = static_cast<std::uint8_t>(worker)};
}

Verdict retarget(const MapSnapshot& map, std::byte* bytes, Address target, GNode aim,
                 Address sender) {
  store(bytes + offsetof(MessageHeader, target), map.space().move_into(aim, target));
  store(bytes + offsetof(MessageHeader, level), aim.level);
  const Gateways& gateways = map.gateways(aim.prefix, aim.level);
  // The rest of a split g-node may lie behind the sender, who did not know the new aim.
  Verdict verdict = gateways.detour ? Verdict{.action = Action::forward, .gateway = gateways.best}
                                    : choose_gateway(map, gateways, sender, flow_of(bytes));
  verdict.retargeted = true;
  return verdict;
}

}  // namespace

Verdict decide_on_arrival(const MapSnapshot& map, std::byte* bytes, Address sender,
                          unsigned workers) {
  const Message message = checked_message(bytes);
  const MessageHeader& header = message.header;
  if (header.type != MessageType::request) return deliver(header, workers);
  if (!map.serving()) return Verdict::dropped(Drop::starting);

  Exclusions exclusions;
  if (!parse_exclusions(message.exclusions, map.space(), exclusions)) {
    return Verdict::dropped(Drop::malformed);
  }
  HashNodeQuery query{header.target, header.level, {exclusions.data(), exclusions.size()}};
  const VisibleMap& visible = map.visible(header.service);
  const GNode myself{map.self(), {}};
  auto aim = visible.nearest(query);
  if (aim == myself) {
    if (map.participates(header.service)) return deliver(header, workers);
    query.exclude_myself = true;
    aim = visible.nearest(query);
  }
  if (aim) return retarget(map, bytes, header.target, *aim, sender);
  const bool has_any =
      visible.nearest({header.target, header.level, {}, !map.participates(header.service)})
          .has_value();
  return {.action = has_any ? Action::report_failure : Action::report_non_participation};
}

}  // namespace peerplane::detail
