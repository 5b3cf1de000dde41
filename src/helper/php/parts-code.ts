// The PHP that works through the parts of an archive: it unpacks files, or hashes live ones.
import type { JobCode } from "./frame.ts";

export type PartsJob = "unpack" | "hash";

/** `indexes` has the size and SHA-256 of each part's index. */
export function partsCode(job: PartsJob, indexes: readonly { size: number; hash: string }[]): JobCode {
  const code = String.raw`${job === "unpack" ? UNPACK : HASH}

function work($call) {
  $indexes = array(${indexes.map(({ size, hash }) => `\n    array(${size}, '${hash}'),`).join("")}
  );
  if (may('extension_loaded', 'zlib') === false) quit('zlib');
  if (fileowner($call->counter) !== fileowner(__FILE__) || filegroup($call->counter) !== filegroup(__FILE__)) quit('user');

  $now = filemtime($call->counter);
  $limit = (int) may('ini_get', 'max_execution_time');
  $deadline = $_SERVER['REQUEST_TIME_FLOAT'] + ($limit > 0 ? min(5, $limit / 4) : 5);
  $skip = (int) field('skip');
  $results = array();
  foreach (field('parts') === '' ? array() : array_map('intval', explode(',', field('parts'))) as $n) {
    $file = "$call->folder/" . ID . ".$n.gz";
    isset($indexes[$n]) && ($part = fopen("compress.zlib://$file", 'rb')) or quit('damaged');
    $index = (string) stream_get_contents($part, $indexes[$n][0]);
    if (hash('sha256', $index) !== $indexes[$n][1]) quit('damaged');
    foreach (array_slice(explode("\n", $index), 1, -1) as $line) {
      if ($results && microtime(true) > $deadline) return answer($call, $results, false);
      if ($skip-- > 0) pass($line, $part);
      else $results[] = take($line, $part, $call->folder, $now);
    }
    fclose($part);
    may('unlink', $file);
  }
  answer($call, $results, field('last') === '1' && leave($call));
}`;
  return { code };
}

const UNPACK = String.raw`
// A line of the index is "SIZE NAME MODE TIME SHA-256 BASE". A delta has a base, in hex. The bytes follow the index,
// unless the line goes on with "PARCEL SIZE".
function pass($line, $part) {
  fseek($part, (int) $line, SEEK_CUR);
}
function pour($from, $file, $left) {
  for (; $left > 0 && ($bytes = (string) stream_get_contents($from, min($left, 262144))) !== ''; $left -= strlen($bytes)) {
    if (fwrite($file, $bytes) !== strlen($bytes)) quit('unwritable');
  }
}
// A step is "AT LENGTH" to copy from the base, or "+ LENGTH" and as many new bytes.
function patch($part, $file, $left, $path) {
  $base = is_file($path) ? fopen($path, 'rb') : false;
  while ($left > 0) {
    preg_match('/^(\+|\d+) (\d+)$/', (string) fgets($part, 64), $step) or quit('damaged');
    list($text, $at, $length) = $step;
    $left -= strlen($text) + 1 + ($at === '+' ? $length : 0);
    if ($at === '+') pour($part, $file, (int) $length);
    elseif ($base && fseek($base, (int) $at) === 0) pour($base, $file, (int) $length);
  }
}
function take($line, $part, $folder, $now) {
  list($size, $name, $mode, $time, $hash, $base, $parcel, $parcelSize) = explode(' ', "$line  ");
  if ($parcel !== '') ($part = fopen("compress.zlib://$folder/$parcel", 'rb')) && ($size = $parcelSize) or quit('damaged');
  $file = fopen($temporary = "$folder/" . ID . '.tmp', 'xb') or quit('unwritable');
  if ($base === '') pour($part, $file, (int) $size);
  else patch($part, $file, (int) $size, SITE . '/' . hex2bin($base));
  fclose($file);
  if (hash_file('sha256', $temporary) !== $hash) return $base !== '' && unlink($temporary) ? '-' : quit('damaged');
  // The time is as FTP tells it, which on some hosts is in another zone.
  if (abs($time - $now) < 1200) may('touch', $temporary, (int) $time);
  may('chmod', $temporary, octdec($mode));
  rename($temporary, "$folder/$name") or quit('unwritable');
  return 'y';
}`;

const HASH = String.raw`
// A line of the index is a path of the site, in hex.
function pass() {}
function take($line) {
  $path = SITE;
  foreach (explode('/', hex2bin($line)) as $name) if (is_link($path .= "/$name")) return '-';
  $hash = is_file($path) ? hash_file('sha256', $path) : false;
  return $hash ? $hash . ':' . filesize($path) : '-';
}`;
