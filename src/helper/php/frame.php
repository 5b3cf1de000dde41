<?php
// What every script on the host starts with: its expiry, the check of each request, and the signed answer.
// script.ts puts the constants before it, and behind it a job that defines work($call).
namespace hgdeploy;

// For what can be done without: a host may disable any function.
function may($name, ...$arguments) {
  try {
    return @$name(...$arguments);
  } catch (\Throwable $disabled) {
    return null;
  }
}
function field($name) {
  return isset($_POST[$name]) && is_string($_POST[$name]) ? $_POST[$name] : '';
}
function say($text, $status = 200) {
  may('header', 'Content-Type: text/plain', true, $status);
  may('header', 'Cache-Control: no-store');
  echo "\n[hgdeploy $text]\n";
}
function refuse() {
  exit(say('quit token', 403));
}
function quit($why) {
  may('unlink', __FILE__);
  exit(say("quit $why"));
}

function ownFolder() {
  foreach (may('scandir', STATE) ?: array() as $name) {
    if (hash('sha256', $name) === FOLDER_HASH) return STATE . "/$name";
  }
  return null;
}
// The token signs every other field, and the number of the call is one of them.
function isSigned($key) {
  $text = 'request ' . ID;
  foreach ($_POST as $name => $value) {
    if (!is_string($value) || !preg_match('/^[a-z]+=[\w,]*$/D', "$name=$value")) return false;
    if ($name !== 'token') $text .= " $name=$value";
  }
  return hash_equals(hash_hmac('sha256', $text, $key), field('token'));
}
// The name of the script's folder is the key, which never travels, and calls are counted in there.
// Where PHP can't write to it, the client puts a key and a counter beside the script.
function admit() {
  if (abs(time() - filemtime(__FILE__)) > LIFETIME) quit('expired');
  $folder = ownFolder();
  $isGuest = file_exists(KEY_FILE);
  if (!$isGuest && !$folder) exit(say(is_dir(STATE) && !is_readable(STATE) ? 'quit user' : 'quit folder'));
  $key = $isGuest ? substr((string) fgets(fopen(KEY_FILE, 'rb')), -64) : basename($folder);
  if (strlen($key) < 32 || !isSigned($key)) refuse();

  $number = (int) field('call');
  $counter = $isGuest ? GUEST_COUNTER : "$folder/" . ID . '.calls';
  $calls = fopen($counter, $isGuest ? 'r+' : 'c+') or exit(say('quit unwritable'));
  // PHP 7 answers null for a disabled function.
  if (flock($calls, LOCK_EX) === null) quit('error undefined function flock()');
  if ((int) fgets($calls) >= $number || !file_exists(__FILE__)) refuse();
  rewind($calls) && fwrite($calls, "$number hgdeploy-calls 1\n") && fflush($calls) or exit(say('quit unwritable'));
  return (object) array('number' => $number, 'folder' => $folder, 'counter' => $counter, 'key' => $key);
}
function leave($call) {
  return may('unlink', __FILE__) && may('unlink', $call->counter);
}
function signed($call, $results, $isGone) {
  $text = ($isGone ? 'gone ' : 'here ') . implode(',', $results);
  return 'done ' . hash_hmac('sha256', 'answer ' . ID . " $call->number $text", $call->key) . " $text";
}
function answer($call, $results, $isGone) {
  say(signed($call, $results, $isGone));
}

try {
  @work(admit());
} catch (\Error $error) {
  quit('error ' . $error->getMessage());
}
