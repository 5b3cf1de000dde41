// The PHP that changes live files and resets PHP's caches. It does what a batch lists, and decides nothing.
import type { JobCode } from "./frame.ts";

/** Each answer starts with the clock's milliseconds, whether a reset is allowed, and these settings. */
export const CACHE_SETTINGS = ["enable", "validate_timestamps", "revalidate_freq", "file_cache_only"] as const;

/** `hash` is the batch's SHA-256. A call names one step: "report", "batch" or "reset". */
export function batchCode(hash: string): JobCode {
  const code = String.raw`${FORGET_SITE}
function mayUseCache() {
  $allowed = (string) may('ini_get', 'opcache.restrict_api');
  return $allowed === '' || may('strpos', $_SERVER['SCRIPT_FILENAME'], $allowed) === 0;
}
function report() {
  $facts = array((int) (may('fmod', (float) may('microtime', true), 1) * 1000), (int) (mayUseCache() && may('is_callable', 'opcache_reset')));
  foreach (array(${CACHE_SETTINGS.map((name) => `'${name}'`).join(", ")}) as $name) {
    $value = may('ini_get', "opcache.$name");
    $facts[] = $value === null ? 'unknown' : may('bin2hex', (string) $value);
  }
  return $facts;
}
// A reset takes effect for all files at once, but leaves a cache on disk as it is.
function resetCaches($list) {
  may('clearstatcache', true);
  if (may('opcache_reset') && !may('ini_get', 'opcache.file_cache')) return true;
  foreach (itemsIn($list) as $item) foreach ($item['paths'] as $path) may('opcache_invalidate', $path, true);
  return forgetSite() || $list && may('opcache_invalidate', __FILE__, true);
}

// A line of the batch is "ACTION SIZE PATH…". Paths start at the site's folder, and are in hex.
function itemsIn($list) {
  $lines = $list ? may('fopen', $list, 'rb') : false;
  for ($n = 0; $lines && ($line = fgets($lines)) !== false; $n++) {
    if ($n === 0) continue;
    $words = explode(' ', substr($line, 0, -1));
    $item = array('action' => $words[0], 'size' => $words[1], 'paths' => array());
    foreach ($words as $i => $hex) if ($i > 1) $item['paths'][] = SITE . '/' . hex2bin($hex);
    yield $item;
  }
}
// Never onto a file, which may be a hard link to the source.
function copyOf($path, $to) {
  if (file_exists($to)) return false;
  if (!copy($path, $to)) { unlink($to); return false; }
  may('chmod', $to, fileperms($path) & 0777);
  may('touch', $to, filemtime($path));
  return true;
}
function perform($item) {
  list($path, $to) = $item['paths'] + array(null, null);
  if ($item['action'] === 'look') return is_file($path) && (string) filesize($path) === $item['size'];
  if ($item['action'] === 'remove') return unlink($path);
  if ($item['action'] === 'link' && may('link', $path, $to)) return true;
  if ($item['action'] !== 'rename') return copyOf($path, $to);
  // Between two file systems PHP would copy, and a visitor might get half a file.
  return lstat($path)['dev'] === stat(dirname($to))['dev'] && rename($path, $to);
}

// Answers "y" or "n" for each item, up to the first that fails. A reset that fails stops nothing.
function work($call) {
  may('ignore_user_abort', true);
  $file = "$call->folder/" . ID . '.batch';
  $list = $call->folder && field('step') !== 'report' && may('hash_file', 'sha256', $file) === '${hash}' ? $file : null;
  $results = report();
  $isLast = field('last') === '1';
  if (field('step') === 'reset') $results[] = resetCaches($list) ? 'y' : 'n';
  if (field('step') === 'batch') {
    $isLast = false;
    foreach (itemsIn($list) as $item) {
      $isReset = $item['action'] === 'reset';
      // The client calls the batch off by deleting it.
      $isDone = $isReset ? resetCaches($list) : file_exists($file) && may('hgdeploy\perform', $item);
      $results[] = $isDone ? 'y' : 'n';
      if (!$isLast = $isDone || $isReset) break;
    }
  }
  if ($isLast && $call->folder) may('unlink', $file);
  answer($call, $results, $isLast && leave($call));
}`;
  return { code };
}

export const FORGET_SITE = String.raw`
// Takes the site's changed files out of the opcode cache, one by one.
function forgetSite() {
  $status = may('opcache_get_status');
  $site = may('realpath', SITE);
  if (!isset($status['scripts']) || !$site) return false;
  foreach ($status['scripts'] as $path => $script) if (may('strpos', $path, $site) === 0) may('opcache_invalidate', $path);
  return may('opcache_invalidate', __FILE__, true);
}`;
