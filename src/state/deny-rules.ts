/** What keeps a web server from serving or listing the state folder: Apache 2.4 and 2.2, IIS, and any index. */
export const DENY_RULES: Record<string, string> = {
  ".htaccess": `<IfModule mod_authz_core.c>
  Require all denied
</IfModule>
<IfModule !mod_authz_core.c>
  Order allow,deny
  Deny from all
</IfModule>
`,
  "web.config": `<?xml version="1.0" encoding="UTF-8"?>
<configuration>
  <system.webServer>
    <directoryBrowse enabled="false" />
    <handlers accessPolicy="None" />
  </system.webServer>
</configuration>
`,
  "index.html": "<!doctype html><title>Not found</title>\n",
};
