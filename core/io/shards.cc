#include "core/io/shards.h"

#include <glob.h>

#include <algorithm>
#include <charconv>
#include <cstring>
#include <memory>
#include <set>

#include "core/base/error.h"

namespace tiervec {
namespace {

/// Files such as _SUCCESS and README.md are no shards.
std::vector<Path> files_under(const Path& folder) {
  std::vector<Path> files;
  for (auto entry = std::filesystem::recursive_directory_iterator(folder); entry != std::filesystem::end(entry);
       ++entry) {
    if (entry->path().filename().string().find_first_of("._") == 0) {
      entry.disable_recursion_pending();
    } else if (entry->is_regular_file() && !data_extension_of(entry->path()).empty()) {
      files.push_back(entry->path());
    }
  }
  if (files.empty()) refuse("{} is a directory, and holds no file of vectors", folder.string());
  return files;
}

std::vector<Path> files_matching(const Path& pattern) {
  glob_t found{};
  const std::unique_ptr<glob_t, void (*)(glob_t*)> owner(&found, ::globfree);
  if (::glob(pattern.c_str(), GLOB_NOSORT, nullptr, &found) != 0) refuse("no file matches {}", pattern.string());
  return {found.gl_pathv, found.gl_pathv + found.gl_pathc};
}

/// In these formats a log says which files and rows are live, and the others stay in the folder.
void refuse_logged_table(const Path& folder) {
  std::error_code ignored;
  const auto is_iceberg = [&] {
    return std::ranges::any_of(
        std::filesystem::directory_iterator(folder / "metadata", ignored),
        [](const auto& entry) { return entry.path().filename().string().find(".metadata.json") != std::string::npos; });
  };
  const char* format = std::filesystem::is_directory(folder / "_delta_log", ignored) ? "a Delta"
                       : std::filesystem::is_directory(folder / ".hoodie", ignored)  ? "a Hudi"
                       : is_iceberg()                                                ? "an Iceberg"
                                                                                     : nullptr;
  if (format == nullptr) return;
  refuse(
      "{} is {} table, whose files also hold deleted rows; read it with its own library, and give tiervec that table "
      "or a Parquet file of it",
      folder.string(), format);
}

void refuse_logged_tables(std::span<const Path> files) {
  std::set<Path> seen;
  for (const Path& file : files) {
    Path folder = std::filesystem::weakly_canonical(std::filesystem::absolute(file).parent_path());
    for (; seen.insert(folder).second; folder = folder.parent_path()) refuse_logged_table(folder);
  }
}

std::string without_percent_escapes(std::string_view text) {
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char* digits = text.data() + i + 1;
    unsigned code = 0;
    const bool is_escape =
        text[i] == '%' && i + 2 < text.size() && std::from_chars(digits, digits + 2, code, 16).ptr == digits + 2;
    plain += is_escape ? static_cast<char>(code) : text[i];
    i += is_escape ? 2 : 0;
  }
  return plain;
}

/// The nearest folder comes first.
TableReader::Constants partition_keys(const Path& file) {
  TableReader::Constants keys;
  for (const Path& folder : file.parent_path()) {
    const std::string_view name = folder.native();
    const std::size_t sign = name.find('=');
    if (sign == 0 || sign == std::string_view::npos) continue;
    const std::string value = without_percent_escapes(name.substr(sign + 1));
    keys.emplace(keys.begin(), without_percent_escapes(name.substr(0, sign)),
                 Datum{value == "__HIVE_DEFAULT_PARTITION__" ? "" : value, Datum::Form::kCell});
  }
  return keys;
}

}  // namespace

std::vector<Path> list_shards(const Path& path) {
  std::error_code ignored;
  const bool is_pattern =
      path.string().find_first_of("*?[") != std::string::npos && !std::filesystem::exists(path, ignored);
  if (!is_pattern && !std::filesystem::is_directory(path, ignored)) return {path};
  if (!is_pattern) refuse_logged_table(path);
  std::vector<Path> files = is_pattern ? files_matching(path) : files_under(path);
  refuse_logged_tables(files);
  std::ranges::sort(files, [](const Path& a, const Path& b) { return ::strverscmp(a.c_str(), b.c_str()) < 0; });
  for (const Path& file : files) {
    if (data_extension_of(file) == data_extension_of(files[0])) continue;
    refuse("{} and {} are of different formats; choose the shards with a pattern in quotes, such as '*{}'",
           files[0].string(), file.string(), data_extension_of(files[0]));
  }
  return files;
}

VectorTable read_shards(const Path& path, Role role, std::optional<ElementType> type, const ColumnChoice& choice) {
  const std::vector<Path> files = list_shards(path);
  if (files[0] != path)
    note(fmt::format("{}: {} file(s), from {} to {}", path.string(), files.size(), files.front().string(),
                     files.back().string()));
  std::optional<PageWindow> window;
  if (files.size() > 1) window.emplace();
  ColumnChoice for_role = choice;
  if (role == Role::kQueries) for_role.ignores_labels = for_role.ignores_attributes = true;
  TableReader reader(path == "-" ? "standard input" : path.string(), std::move(for_role), Keeping::kSpooled);
  read_files(files, role, type, reader, [&](const Path& file) { reader.set_constants(partition_keys(file)); });
  return reader.finish();
}

}  // namespace tiervec
