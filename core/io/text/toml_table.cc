#include "core/io/text/toml_table.h"

#include <toml++/toml.h>

#include <algorithm>
#include <cmath>

#include "core/base/names.h"
#include "core/io/text/text.h"

namespace tiervec {

struct TomlTable::Node {
  std::string name;
  std::shared_ptr<const toml::table> root;
  const toml::table& table;

  /// The items of a list, or else the one value.
  std::vector<const toml::node*> items(const TomlTable& owner, std::string_view key) const {
    const toml::node* node = table.get(key);
    if (node == nullptr) return {};
    if (!node->is_array()) return {node};
    std::vector<const toml::node*> items;
    for (const toml::node& item : *node->as_array()) items.push_back(&item);
    if (items.empty()) refuse("{}: the list {} is empty", owner.place_of(key), key);
    return items;
  }
};

TomlTable TomlTable::read(const Path& path) { return parse(read_text(path, 1 << 20), path.string()); }

TomlTable TomlTable::parse(std::string_view text, const std::string& name) {
  // The parser recurses once for each part of a dotted key, with no limit of its own.
  for (const std::string_view line : split(text, '\n')) {
    if (std::ranges::count(line, '.') > 256) refuse("{} has a line with too many dots", name);
  }
  try {
    const auto root = std::make_shared<const toml::table>(toml::parse(text, name));
    return TomlTable(std::make_shared<const Node>(Node{name, root, *root}));
  } catch (const toml::parse_error& error) {
    refuse("{}, line {}: {}", name, error.source().begin.line, error.description());
  }
}

std::vector<std::string> TomlTable::keys() const {
  std::vector<std::string> keys;
  for (const auto& [key, value] : node_->table) keys.emplace_back(key.str());
  std::ranges::sort(keys, {}, [&](const std::string& key) {
    const toml::source_position begin = node_->table.get(key)->source().begin;
    return std::pair(begin.line, begin.column);
  });
  return keys;
}

bool TomlTable::has(std::string_view key) const { return node_->table.contains(key); }

bool TomlTable::has_table(std::string_view key) const { return has(key) && node_->items(*this, key)[0]->is_table(); }

void TomlTable::allow(Names keys) const {
  for (const std::string& key : this->keys()) at(key, [&] { choose("key", key, keys); });
}

void TomlTable::require(std::initializer_list<std::string_view> keys) const {
  for (const std::string_view key : keys) {
    if (!has(key)) refuse("{}: the key {} is missing", place_of(), key);
  }
}

std::string TomlTable::text(std::string_view key, std::string_view otherwise) const {
  const toml::node* node = node_->table.get(key);
  if (node == nullptr) return std::string(otherwise);
  if (!node->is_string()) refuse("{}: {} must be text in quotes", place_of(key), key);
  return node->value_or(std::string());
}

bool TomlTable::flag(std::string_view key, bool otherwise) const {
  const toml::node* node = node_->table.get(key);
  if (node == nullptr) return otherwise;
  if (!node->is_boolean()) refuse("{}: {} must be true or false", place_of(key), key);
  return node->value_or(false);
}

std::size_t TomlTable::choice(std::string_view key, Names valid) const {
  if (!has(key) || !node_->table.get(key)->is_string()) {
    refuse("{}: {} must be a name in quotes, such as \"{}\"", place_of(key), key, valid[0]);
  }
  return at(key, [&] { return choose(key, text(key), valid); });
}

std::vector<std::string> TomlTable::texts(std::string_view key) const {
  std::vector<std::string> texts;
  for (const toml::node* item : node_->items(*this, key)) {
    if (item->is_boolean()) {
      texts.emplace_back(item->value_or(false) ? "true" : "false");
    } else if (item->is_number()) {
      texts.push_back(fmt::format("{}", item->value_or<double>(NAN)));
    } else if (item->is_string()) {
      texts.push_back(item->value_or(std::string()));
    } else {
      refuse("{}: {} must be text, a number, true or false, or a list of these", place_of(key), key);
    }
  }
  return texts;
}

std::vector<double> TomlTable::numbers(std::string_view key, double least, double most, bool is_whole) const {
  std::vector<double> numbers;
  for (const toml::node* item : node_->items(*this, key)) {
    const double value = item->is_number() ? item->value_or<double>(NAN) : NAN;
    if (!(value >= least && value <= most) || (is_whole && value != std::floor(value))) {
      refuse("{}: {} must be a {}number from {} to {}", place_of(key), key, is_whole ? "whole " : "", least, most);
    }
    numbers.push_back(value);
  }
  return numbers;
}

std::vector<TomlTable> TomlTable::tables(std::string_view key) const {
  std::vector<TomlTable> tables;
  for (const toml::node* item : node_->items(*this, key)) {
    if (!item->is_table()) refuse("{}: {} must be a table, as in {} = {{ key = value }}", place_of(key), key, key);
    tables.push_back(TomlTable(std::make_shared<const Node>(Node{node_->name, node_->root, *item->as_table()})));
  }
  return tables;
}

std::string TomlTable::place_of(std::string_view key) const {
  const toml::node* node = node_->table.get(key);
  return fmt::format("{}, line {}", node_->name, (node != nullptr ? node : &node_->table)->source().begin.line);
}

}  // namespace tiervec
