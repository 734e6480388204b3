#include "tests/checker/cluster.hpp"

#include <fmt/core.h>

namespace peerplane::test {
namespace {

constexpr UnixTime true_epoch(std::chrono::sys_days(std::chrono::year(2026) / 6 / 1));
constexpr ServiceId idle_service{7};
constexpr std::size_t store_memory = 8 << 20;

}  // namespace

Cluster::Cluster(const Features& features, Mutation mutation, Random& random)
    : features_(features),
      mutation_(mutation),
      random_(random),
      page_size_(features.many_records ? 200 + random.below(800) : DatabaseSettings{}.page_size),
      nodes_(features.nodes + 1),
      network_(
          make_layout(), [this](NodeIndex node, NodeSettings& settings) { adjust(node, settings); },
          random.next(), store_memory) {
  if (features.bad_links) {
    network_.set_weather({Duration(random_.below(3'000'000)), random_.fraction() * 0.04,
                          random_.fraction() * 0.1, random_.fraction() * 0.05});
  }
  if (features.full_nodes || features.hash_tags) {
    // A node that refuses a copy says so at once, so this sees every refusal's cause.
    network_.hooks().filter = [this](NodeIndex from, NodeIndex, MutableBytes payload) {
      look_for_full_workers(from);
      return from != faltering_ || is_control(payload) || random_.chance(0.5);
    };
  }
  for (NodeIndex node = 0; node < nodes_.size(); ++node) reset_wall_clock(node);
}

// Each node is joined to the next four, so that no two crashes cut anybody off.
Layout Cluster::make_layout() {
  Layout layout = Layout::scattered(random_, features_.nodes, 0);
  layout.links.clear();
  const auto join = [&](NodeIndex a, NodeIndex b) {
    layout.links.push_back({a, b, 50us + Duration(random_.below(3'000'000))});
  };
  for (NodeIndex a = 0; a < features_.nodes; ++a) {
    for (NodeIndex b = a + 1; b < std::min(features_.nodes, a + 5); ++b) join(a, b);
  }
  layout.addresses.emplace_back();
  twin_neighbour_ = any_node();
  if (features_.twins) join(twin_neighbour_, twin());
  return layout;
}

void Cluster::adjust(NodeIndex node, NodeSettings& settings) {
  settings.address = address(node);
  settings.workers = random_.chance(0.2) ? 2 : 1;
  settings.stores = node == twin() || (random_.chance(0.8) && may_store_);
  settings.min_nodes = features_.min_nodes;
  settings.database.copies = features_.copies;
  settings.database.max_listed_keys = random_.chance(0.5) ? 2 : 100;
  settings.database.page_size = page_size_;
  if (features_.full_nodes && random_.chance(0.7))
    settings.max_records = 2 + random_.below(features_.many_records ? 24 : 6);
  settings.wall_clock = [this, node](Instant) { return wall_clock(node); };
  settings.mutation = mutation_;
  if (features_.hash_tags) settings.ttl = TtlLimits::of_redis();
  if (features_.persistence != Persistence::off) give_disk(node, settings);
  nodes_[node].max_records = settings.max_records;
  if (now() >= disks_troubled_until_) nodes_[node].last_full = {};
  nodes_[node].has_idle_service = false;
  set_role(node, node == twin() ? Role::twinned : settings.stores ? Role::storing : Role::client);
  // It counts only once it has loaded its records, which it does once it serves.
  if (stores(node) && settings.persistence != Persistence::off)
    nodes_[node].storing_since += 2 * hold;
}

void Cluster::note(std::string_view what, NodeIndex node) {
  last_fault_ = now();
  log_ += fmt::format("{} us: {} {} ({})\n", now().time_since_epoch() / 1us, what, node,
                      network_.space().format(address(node)));
}

void Cluster::set_role(NodeIndex node, Role role) {
  Truth& truth = nodes_[node];
  truth.role = role;
  truth.storing_since = role == Role::storing ? now() : never;
  const bool takes_part = role != Role::down && role != Role::client;
  truth.stored_until = takes_part ? never : std::min(truth.stored_until, now());
}

void Cluster::run_for(Duration length) {
  network_.run_for(length);
  for (NodeIndex node = 0; node < features_.nodes; ++node) {
    look_for_full_workers(node);
    if (is_leaving(node) && is_running(node)) tend_leaver(node);
  }
}

void Cluster::boot(NodeIndex node, bool may_store) {
  may_store_ = may_store;
  network_.boot(node);
  note(fmt::format("boot with {} worker(s){}:", network_.node(node).workers(),
                   nodes_[node].role == Role::client ? ", as a client" : ""),
       node);
}

void Cluster::crash(NodeIndex node) {
  note("crash", node);
  faltering_.reset();
  network_.crash(node);
  set_role(node, Role::down);
  unnoticed_until_ = std::max(unnoticed_until_, std::max(now(), stalled_until_) + hold + 100ms);
}

void Cluster::join(NodeIndex node) {
  note("join", node);
  set_role(node, Role::storing);
  network_.act(node, [&](Node& it) { it.set_participation(store_service, true, now()); });
}

void Cluster::set_leaving(NodeIndex node, bool leaving) {
  set_role(node, leaving ? Role::leaving : Role::storing);
  network_.act(node, [&](Node& it) {
    for (unsigned worker = 0; worker < it.workers(); ++worker)
      it.worker(worker, now()).database()->set_leaving(leaving);
  });
}

void Cluster::begin_leaving(NodeIndex node) {
  note("leave", node);
  set_leaving(node, true);
}

void Cluster::stay(NodeIndex node) {
  note("stay", node);
  set_leaving(node, false);
}

void Cluster::tend_leaver(NodeIndex node) {
  const auto any_worker = [&](HandOver state) {
    bool any = false;
    for (unsigned worker = 0; worker < network_.node(node).workers(); ++worker)
      any |= network_.node(node).store_counters(worker).hand_over.get() == std::uint64_t(state);
    return any;
  };
  if (any_worker(HandOver::under_way)) return;
  if (any_worker(HandOver::stranded)) return stay(node);
  note("left", node);
  set_role(node, Role::client);
  network_.act(node, [&](Node& it) { it.set_participation(store_service, false, now()); });
}

void Cluster::stall(NodeIndex node, Duration length) {
  note(fmt::format("stall for {} ms", length / 1ms), node);
  network_.stall(node, length);
  // A stalled node takes the last hellos of a crashed one for new when it gets to them.
  stalled_until_ = now() + length;
  unnoticed_until_ = std::max(unnoticed_until_, now() + 100ms) + length;
  if (length < hold - 200ms) return;
  for (NodeIndex each = 0; each < nodes_.size(); ++each) nodes_[each].is_on_left = each == node;
  apart_since_ = now();
  apart_until_ = now() + length;
  unnoticed_until_ += hold;
}

void Cluster::set_links_cut(bool cut) {
  for (const lab::SimulatedLink& link : network_.layout().links) {
    if (were_apart(link.a, link.b)) network_.cut_both_ways(link.a, link.b, cut);
  }
}

void Cluster::cut(NodeIndex border) {
  note("cut after", border);
  for (NodeIndex node = 0; node < nodes_.size(); ++node) nodes_[node].is_on_left = node <= border;
  set_links_cut(true);
  apart_since_ = now();
  apart_until_ = never;
}

// Nodes cannot know that a link works again before a hello has crossed it.
void Cluster::heal() {
  note("heal", 0);
  set_links_cut(false);
  apart_until_ = now();
  unnoticed_until_ = std::max(unnoticed_until_, now() + hold + 100ms);
}

void Cluster::start_twin_of(NodeIndex node) {
  copied_ = node;
  if (!network_.is_up(twin_neighbour_)) boot(twin_neighbour_);
  random_.chance(0.5) ? network_.copy_state(node, twin()) : network_.erase_state(twin());
  nodes_[node].role_before_twin = nodes_[node].role;
  set_role(node, Role::twinned);
  twin_until_ = never;
  boot(twin());
}

void Cluster::stop_twin() {
  crash(twin());
  set_role(copied_, nodes_[copied_].role_before_twin);
  twin_until_ = now() + 3s;
  if (stores(copied_)) nodes_[copied_].storing_since = twin_until_;
}

void Cluster::toggle_idle_service(NodeIndex node) {
  bool& has_it = nodes_[node].has_idle_service;
  has_it = !has_it;
  network_.act(node, [&](Node& it) { it.set_participation(idle_service, has_it, now()); });
}

UnixTime Cluster::wall_clock(NodeIndex node) const {
  return true_epoch + now().time_since_epoch() + wall_offset(node);
}

// A node reads its wall clock once in a turn, so the step falls between two.
void Cluster::step_wall_clock(NodeIndex node) {
  note("step the wall clock of", node);
  nodes_[node].wall_offset += random_.chance(0.5) ? 24h : -24h;
  network_.run_for(100us);
}

void Cluster::reset_wall_clock(NodeIndex node) {
  const std::array<Duration, 8> errors{
      0s, 0s, 0s, -24h, 24h, 10 * 365 * 24h, 100 * 365 * 24h, -true_epoch.time_since_epoch()};
  nodes_[node].wall_offset = Duration(random_.below(50'000'000)) +
                             errors[features_.wrong_clocks ? random_.below(errors.size()) : 0];
}

void Cluster::set_wall_clocks_right() {
  for (NodeIndex node = 0; node < nodes_.size(); ++node) {
    if (!is_plausible(wall_clock(node))) nodes_[node].wall_offset = {};
  }
}

void Cluster::set_wall_clock_unset(NodeIndex node, bool is_unset) {
  note(is_unset ? "unset the wall clock of" : "set the wall clock of", node);
  nodes_[node].wall_offset += true_epoch.time_since_epoch() * (is_unset ? -1 : 1);
}

unsigned Cluster::count_down() const {
  return static_cast<unsigned>(std::ranges::count(nodes_, Role::down, &Truth::role)) -
         (nodes_[twin()].role == Role::down ? 1 : 0);
}

bool Cluster::lies_in(NodeIndex node, GNode gnode) const {
  return network_.space().contains(gnode, address(node));
}

std::vector<NodeIndex> Cluster::candidates(const KeyPlace& key) const {
  std::vector<NodeIndex> found;
  for (NodeIndex node = 0; node < features_.nodes; ++node) {
    if (stores(node) && lies_in(node, key.home)) found.push_back(node);
  }
  const AddressSpace& space = network_.space();
  const Address target = space.move_into(key.home, key.to.target);
  std::ranges::sort(found, {}, [&](NodeIndex node) { return space.dist(target, address(node)); });
  return found;
}

std::size_t Cluster::count_storing(GNode home) const {
  return candidates({.home = home}).size();
}

std::optional<HeldCopy> Cluster::copy_on(NodeIndex node, const KeyPlace& key) {
  if (!network_.is_up(node)) return std::nullopt;
  const Node& it = network_.node(node);
  const Shard& shard = it.shard(worker_of_flow(key.to.flow, it.workers()));
  const auto held = shard.peek(key.stored_key, shard.hash(key.stored_key), now());
  if (!held) return std::nullopt;
  return HeldCopy{held->version(), held->expiry(), held->marks().confirmed};
}

std::optional<Instant> Cluster::last_full(NodeIndex node, const KeyPlace& key) {
  look_for_full_workers(node);
  return nodes_[node].last_full.at(worker_of_flow(key.to.flow, network_.node(node).workers()));
}

void Cluster::look_for_full_workers(NodeIndex node) {
  Truth& truth = nodes_[node];
  if (truth.max_records == SIZE_MAX || !network_.is_up(node)) return;
  const Node& it = network_.node(node);
  for (unsigned worker = 0; worker < it.workers(); ++worker) {
    const std::size_t share = (truth.max_records + it.workers() - 1 - worker) / it.workers();
    std::optional<Instant>& last_full = truth.last_full.at(worker);
    if (it.shard(worker).records() >= share) last_full = std::max(last_full.value_or(now()), now());
  }
}

bool Cluster::has_split_or_merged_since(Instant since) const {
  if (has_power_cut_) return true;
  return apart_since_ != never &&
         (apart_since_ >= since || (apart_until_ <= now() && apart_until_ + 2 * hold >= since));
}

bool Cluster::has_served_since(NodeIndex node, NodeIndex origin, Instant since) const {
  return nodes_[node].storing_since <= since && !has_split_or_merged_since(since) &&
         !(were_apart(node, origin) && apart_until_ > now());
}

bool Cluster::may_have_served_since(NodeIndex node, NodeIndex origin, Instant since) const {
  return nodes_[node].stored_until >= since &&
         !(were_apart(node, origin) && apart_since_ < since && apart_until_ == never);
}

bool Cluster::has_been_calm_since(Instant since) const {
  return std::max({last_fault_, stalled_until_, disks_troubled_until_}) < since &&
         std::ranges::count(nodes_, Role::leaving, &Truth::role) == 0;
}

bool Cluster::has_had_twin_since(NodeIndex node, Instant since) const {
  return (node == twin() || node == copied_) && twin_until_ >= since;
}

bool Cluster::says_ready() const {
  return now() >= unnoticed_until_ && !has_power_cut_ && apart_until_ != never &&
         twin_until_ != never && std::ranges::count(nodes_, Role::leaving, &Truth::role) == 0 &&
         network_.settled();
}

std::uint64_t Cluster::total(Counter StoreCounters::* counter) {
  std::uint64_t sum = 0;
  for (NodeIndex node = 0; node < features_.nodes; ++node) {
    for (unsigned i = 0; network_.is_up(node) && i < network_.node(node).workers(); ++i)
      sum += (network_.node(node).store_counters(i).*counter).get();
  }
  return sum;
}

std::string Cluster::describe_unready() {
  std::string text;
  for (NodeIndex node = 0; node < features_.nodes; ++node) {
    if (!network_.is_up(node) || (!is_leaving(node) && network_.node(node).ready(now()))) continue;
    const Node& it = network_.node(node);
    text += fmt::format("\n  node {}: settled {}, can serve {}", node, it.mesh().settled(now()),
                        it.mesh().can_serve());
    for (unsigned worker = 0; worker < it.workers(); ++worker) {
      const StoreCounters& counters = it.store_counters(worker);
      text += fmt::format("; ready {}, {} records, {} copies sent, restoration {}",
                          counters.ready.get(), counters.records.get(),
                          counters.repair_copies.get(), counters.restoration.get());
    }
  }
  return text;
}

}  // namespace peerplane::test
