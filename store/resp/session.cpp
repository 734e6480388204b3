#include "store/resp/session.hpp"

#include <fmt/core.h>

#include <utility>

#include "store/resp/replies.hpp"

namespace peerplane::resp {
namespace {

// Empties a buffer, and lets go of its memory if one large request made it grow.
void reset(std::string& buffer) {
  constexpr std::size_t kept_capacity = 64 << 10;
  buffer.clear();
  if (buffer.capacity() > kept_capacity) buffer.shrink_to_fit();
}

}  // namespace

void Session::receive(std::string_view bytes) {
  if (closing()) return;
  if (backlog_.size() + input_.size() - input_used_ + bytes.size() > max_backlog) {
    overflowed_ = true;
    return close_with(fmt::format("more than {} MiB of requests wait for their replies to be read",
                                  max_backlog >> 20));
  }
  backlog_.append(bytes);
}

void Session::abandon() {
  abandoned_ = true;
  state_ = State::closing;
  plan_ = {};
  for (std::string* buffer : {&input_, &backlog_, &output_}) reset(*buffer);
  for (Step& each : steps_) reset(each.reply);
  output_sent_ = early_reply_bytes_ = 0;
}

void Session::advance() {
  advancing_ = true;
  for (std::size_t steps = 0; !closing(); ++steps) {
    state_ = steps < max_steps_at_once ? State::busy : State::yielded;
    if (yielded()) break;
    // One step is kept free for the error that closes a connection.
    if (newest_ - oldest_ + 1 >= max_in_flight || output().size() >= output_watermark) break;
    if (!(plan_.keys.empty() ? plan_next_command() : start_next_key())) break;
  }
  advancing_ = false;
}

bool Session::plan_next_command() {
  const auto [status, consumed] = parser_.next(std::string_view(input_).substr(input_used_));
  input_used_ += consumed;
  switch (status) {
    case Parser::Status::incomplete:
      input_.erase(0, std::exchange(input_used_, 0));
      if (input_.empty()) reset(input_);
      if (!admitted_ && input_.size() > max_stranger_request) {
        close_with("Protocol error: too long a request before AUTH");
        break;
      }
      if (backlog_.empty()) {
        state_ = State::needs_input;
        return false;
      }
      input_.empty() ? input_.swap(backlog_) : void(input_.append(backlog_));
      reset(backlog_);
      break;
    case Parser::Status::request:
      if (parser_.arguments().empty()) break;
      plan_ = plan_command(parser_.arguments(), store_.limits());
      if (!admitted_ || plan_.authenticates) guard(parser_.arguments());
      if (plan_.selects) select(*plan_.selects);
      if (plan_.keys.empty()) reply_in_turn(std::move(plan_.reply));
      if (plan_.closes) state_ = State::closing;
      break;
    case Parser::Status::too_large: {
      std::string reply;
      write_error(reply, "ERR",
                  fmt::format("a request holds at most {} bytes and {} arguments, and a value at "
                              "most {} bytes",
                              Parser::max_request_size, Parser::max_arguments, max_value_size));
      reply_in_turn(std::move(reply));
      break;
    }
    case Parser::Status::error:
      close_with(fmt::format("Protocol error: {}", parser_.error()));
      break;
  }
  return true;
}

void Session::guard(Arguments arguments) {
  if (plan_.closes) return;
  const bool authenticates = std::exchange(plan_, {}).authenticates;
  if (!authenticates) {
    write_error(plan_.reply, "NOAUTH", "Authentication required.");
  } else if (!password_) {
    return write_error(plan_.reply, "ERR",
                       "AUTH <password> called without any password configured for the default "
                       "user. Are you sure your configuration is correct?");
  } else if (password_(arguments.back()) && (arguments.size() == 2 || arguments[1] == "default")) {
    admitted_ = true;
    plan_.reply = ok_reply;
    return;
  } else {
    write_error(plan_.reply, "WRONGPASS", "invalid username-password pair or user is disabled.");
  }
  plan_.closes = ++refusals_ == max_refusals;
}

void Session::select(std::int64_t database) {
  if (database < 0 || database > store_.top().value) {
    return write_error(plan_.reply, "ERR", "DB index is out of range");
  }
  scope_ = database == 0 ? store_.top() : Level{static_cast<std::uint8_t>(database)};
  plan_.reply = ok_reply;
}

bool Session::start_next_key() {
  const StoreCommand command{plan_.operation, to_bytes(plan_.keys.front()), to_bytes(plan_.value),
                             plan_.ttl,       /*wants_obstacle=*/false,     scope_};
  const std::uint64_t hash = hash_bytes(command.key, 0);
  for (std::uint64_t number = oldest_; number != newest_; ++number) {
    if (!step(number).done && step(number).key_hash == hash) return false;
  }
  if (!store_.has_room(command)) {
    state_ = State::starved;
    return false;
  }
  plan_.keys = plan_.keys.subspan(1);
  Step& started = step(newest_);
  started.done = false;
  started.ends_command = plan_.keys.empty();
  started.style = plan_.style;
  started.key_hash = hash;
  store_.start(command, *this, newest_++);
  return true;
}

void Session::on_result(std::uint64_t tag, const CallResult& result) {
  const StoreResult outcome = StoreResult::from(result);
  Step& finished = step(tag);
  finished.done = true;
  finished.outcome = outcome.outcome;
  if (finished.style != ReplyStyle::count && !abandoned_) {
    write_result(tag == oldest_ ? output_ : finished.reply, finished.style, outcome);
    early_reply_bytes_ += finished.reply.size();
  }
  write_finished_steps();
  if (!advancing_) on_progress_();
}

void Session::reply_in_turn(std::string reply) {
  early_reply_bytes_ += reply.size();
  step(newest_++) = {.done = true, .reply = std::move(reply)};
  write_finished_steps();
}

void Session::close_with(std::string_view error) {
  // A DEL that is cut short gets the error in place of its count.
  std::string reply;
  write_error(reply, "ERR", error);
  reply_in_turn(std::move(reply));
  state_ = State::closing;
  plan_ = {};
  reset(input_);
  reset(backlog_);
}

void Session::write_finished_steps() {
  for (; !idle() && step(oldest_).done; ++oldest_) {
    Step& finished = step(oldest_);
    early_reply_bytes_ -= finished.reply.size();
    if (!finished.reply.empty()) output_.append(std::exchange(finished.reply, {}));
    if (finished.style != ReplyStyle::count) continue;

    if (finished.outcome == Outcome::ok) ++count_;
    if (is_error(finished.outcome)) count_error_ = finished.outcome;
    if (!finished.ends_command) continue;
    is_error(count_error_) ? write_store_error(output_, count_error_)
                           : write_integer(output_, count_);
    count_ = 0;
    count_error_ = Outcome::ok;
  }
}

void Session::consume_output(std::size_t size) {
  output_sent_ += size;
  if (output_sent_ < output_.size() / 2) return;
  output_.erase(0, std::exchange(output_sent_, 0));
  if (output_.empty()) reset(output_);
}

}  // namespace peerplane::resp
