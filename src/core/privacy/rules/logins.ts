/** Passwords and tokens that are known by their position: in a URL, a command, a statement or a file without names. */
import { matchAt, type Rule, readLineBefore } from "./rule.ts";
import { isPlainlyHarmless, looksRandom, ratePassword } from "./shapes.ts";

const couldBeSecret = (value: string) => ratePassword(value) > 0 || looksRandom(value);
const isSurelySecret = (value: string) => ratePassword(value) === 2 || looksRandom(value);
const isAnyValue = () => true;

/** One argument of a command, quoted or not. */
const ARGUMENT = String.raw`(?:"([^"\n]{1,256})"|'([^'\n]{1,256})'|(?![-<>|&;])([^\s"'\`]{1,256}))`;
/** The rest of a command up to an option, also over continued lines. */
const UP_TO = String.raw`\b(?:[^\n|;]|\\\n){0,200}?(?<=\s)`;
/** More than a URL's login, or a command with `UP_TO` and a flag, can take up. */
const REACH = 500;
const USER_AND = String.raw`["']?[^\s:"'%]{0,100}[:%]([^\s"'\`]{1,256})`;

/** The pattern starts where the trigger does, and its only matched group is the secret. */
function afterTrigger(
  triggers: string,
  pattern: RegExp | string,
  holdsSecret: (value: string) => boolean = isAnyValue,
): Rule {
  const sticky = typeof pattern === "string" ? new RegExp(pattern, "yd") : new RegExp(pattern, `${pattern.flags}yd`);
  return {
    triggers: triggers.split(","),
    find(text, at, report) {
      const [start, end] = matchAt(sticky, text, at)?.indices?.findLast((range, group) => group > 0 && range) ?? [0, 0];
      const value = text.slice(start, end);
      if (value === "" || isReference(value) || !holdsSecret(value)) return undefined;
      report(start, end, "login");
      return end;
    },
  };
}

/** For a rule that cannot match without a mark within `REACH`. Looking for that is much faster than trying the rule. */
function onlyBefore(mark: RegExp, { triggers, find }: Rule): Rule {
  return {
    triggers,
    find: (text, at, report) => (mark.test(text.slice(at, at + 2 * REACH)) ? find(text, at, report) : at + REACH),
  };
}

/** A command, a flag further on, and its value. */
function afterFlag(
  triggers: string,
  [command, flag, value]: [string, string, string],
  holdsSecret?: (value: string) => boolean,
): Rule {
  return onlyBefore(new RegExp(`\\s${flag}`), afterTrigger(triggers, command + UP_TO + flag + value, holdsSecret));
}

/** A command's option that takes a password. */
function option(commands: string, flag: string, holdsSecret?: (value: string) => boolean): Rule {
  return afterFlag(commands, [String.raw`(?<![\w-])[\w-]{2,24}`, flag, ARGUMENT], holdsSecret);
}

/** `echo … | sudo -S` and the other commands that read a secret from their input. */
const PIPED_SECRET: Rule = {
  triggers: [
    "sudo -S",
    "-stdin",
    "chpasswd",
    "--with-token",
    "secret set",
    "secret put",
    "secret create",
    "secrets create",
    "secrets versions add",
    "env add",
    "kinit",
    "cryptsetup",
  ],
  find(text, at, report) {
    if (text.startsWith("sudo -s", at)) return undefined;
    const before = readLineBefore(text, at, 400);
    const piped = /\b(?:echo|printf)(?: -[ne]+| ["']?%s["']?)* ["']?(?:[\w-]+:(?!\/))?([^\s"']+)["']? ?\|[^|]*$/d.exec(
      before,
    );
    const hereString = /^[^\n|]{0,200}?<<< ?["']?(?:[\w-]+:)?([^\s"']+)/d.exec(text.slice(at, at + 400));
    const [start, end] = (piped ?? hereString)?.indices?.[1] ?? [0, 0];
    const offset = piped ? at - before.length : at;
    const value = text.slice(offset + start, offset + end);
    const isSetting = text.startsWith("env add", at) && !couldBeSecret(value);
    if (value.length >= 4 && !isPlainlyHarmless(value) && !isSetting) report(offset + start, offset + end, "login");
    return undefined;
  },
};

export const LOGINS: Rule[] = [
  // What starts with digits and a slash is a port and a path.
  onlyBefore(
    /@/,
    afterTrigger("://", /:\/\/[^\s/:"'<>]{0,128}:(?!\d*\/)([^\s/"'<>]{1,256}|[^\s@,"'<>]{1,256})(?=@[\w[$%{/])/),
  ),
  afterTrigger("://", /:\/\/([\w%-]{16,256})(?=(?::[\w-]{0,20})?@\w)/, looksRandom),
  afterTrigger("hooks.slack", /hooks\.slack\.com\/(?:services|workflows|triggers)\/([\w/-]{20,256})/),
  afterTrigger("/webhook", /\/webhook(?:s|b2)?\/([\w/@-]{20,256})/, (value) =>
    value.split("/").some((part) => looksRandom(part, 24)),
  ),
  afterTrigger("api.telegram", /api\.telegram\.org\/bot([\w:-]{20,256})/),
  afterTrigger("infura.io,alchemy.com,hc-ping.com", /[\w.-]{1,100}\/(?:v\d\/)?([\w-]{20,64})/, looksRandom),
  afterTrigger(
    "?code=,&code=,appid=,sessid=,sessionid=,session=,.sid=",
    /[?&.\w]+=([\w%.=+/-]{20,512})/,
    (value) => looksRandom(value) && !/^[\da-f]{8}-/.test(value),
  ),
  afterTrigger(
    "bearer ,basic ",
    /(?<![a-z])\w+ ([\w.~+/=-]{16,8192})/i,
    (value) => looksRandom(value) && !isPlainlyHarmless(value),
  ),

  afterFlag("curl ", ["curl", "(?:-[a-zA-Z]{0,4}u|-U|--user|--proxy-user)[ =]?", USER_AND]),
  afterFlag("curl ", ["curl", "(?:-u|--user) ?", String.raw`["']?([\w-]{16,256}):`], looksRandom),
  afterFlag(
    "http ,https ,smbclient,rpcclient,lftp,etcdctl",
    [String.raw`\w{1,40}`, "(?:-a|--auth|-U|-u|--user)[ =]", USER_AND],
    couldBeSecret,
  ),
  option("mysql,mariadb,7z ,7za ,rar ,unrar", "-p"),
  option("sshpass", "-p ?(?<=sshpass -p ?)"),
  option("redis-cli,valkey-cli", "(?:-a|AUTH|auth) "),
  option("mongo", "-p ?", (value) => !/^[\d:.]+$/.test(value) && couldBeSecret(value)),
  option("sqlcmd,bcp ,isql,mosquitto_,ipmitool,zip ,unzip", "-P ?", (value) => !/^\d{1,5}$/.test(value)),
  afterFlag("curl ", ["curl", "-b ", String.raw`["']?[\w.-]{1,60}=([^\s"';]{8,512})`]),
  option("nuget push", "-k "),
  option("ssh-keygen", "-[NP] "),
  afterTrigger("snmp-server,::add-mask::", /(?:snmp-server community |::add-mask::)([^\s"']{4,256})/, couldBeSecret),
  afterTrigger("setuser ", /setuser [^\n>]{1,100} >([^\s"']{4,256})/i),
  afterTrigger(
    "echo ",
    /echo (?:-n )?["']?(?:[\w.-]{1,40}:)?([^\s"']{6,256})["']? ?\| ?base64(?! -[dD-])/,
    isSurelySecret,
  ),
  afterTrigger("send ", /send (?:-- )?"([^\s"]{6,256})\s"/, couldBeSecret),
  option("ldap,security add-", "-w "),
  option("snmp", "-[cAX] ", couldBeSecret),
  option("openssl", "-[kK] ", couldBeSecret),
  option("login ", "-p ", (value) => !/^\d{1,5}$/.test(value)),
  option("secret set,secrets set", "(?:-b|--body|--value)[ =]"),
  option("secret-value,create-secret", "--secret-string[ =]", (value) => !value.startsWith("{")),
  // Any other command: `-p` is also a port, a path or a project.
  afterTrigger(" -p ", ` -[pP] ${ARGUMENT}`, (value) => ratePassword(value) === 2),
  afterTrigger(
    "htpasswd,rabbitmqctl,wpa_passphrase,net user,alias set",
    String.raw`(?:net user|alias set|\w{8,14})(?: [^\s|;&>]{1,100}){1,5}? ${ARGUMENT}(?=$|["'\`]|\s{0,9}[\n|;&>#]| /| --)`,
    couldBeSecret,
  ),
  afterTrigger("vault login,operator unseal", `\\w+ \\w+ ${ARGUMENT}`, isSurelySecret),
  afterTrigger(
    "sqlplus,expdp,impdp,oracle:thin",
    /\w{1,40}(?::thin:|(?: -\w{1,40}){0,10} ["']?)\w{1,40}\/([^\s@"']{1,100})/,
  ),
  afterTrigger("@tcp(", /(?<=\w:([^\s"'`:]{1,100}))@tcp\(/),
  afterTrigger("pass:", /(?<=(?:-pass(?:in|out|word)?) ["']?)pass:([^\s"']{1,256})/),
  afterTrigger("ConvertTo-SecureString", /[\w-]{1,40}(?: -\w+){0,3} (?:"([^"\n]{1,256})"|'([^'\n]{1,256})')/),
  PIPED_SECRET,

  afterTrigger("identified ", /identified (?:with \w+ )?by (?:password )?(?:'([^'\n]{1,256})'|"([^"\n]{1,256})")/i),
  afterTrigger("identified ", /identified by ([\w#$]{1,64})/i, couldBeSecret),
  afterTrigger("set password", /set password (?:for \S{1,100} )?= ?(?:password\()?'([^'\n]{1,256})'/i),
  afterTrigger("auth ", /(?<=^|\n|> )AUTH (?:[\w-]+ )?(\S{6,256})(?=$|\s)/, couldBeSecret),

  // Forms that hardly anything but a password has: "admin / …", "Summer2024!" and "Admin@123".
  afterTrigger(
    " / ",
    /(?<=[\w`*]) \/ `?([^\s`"']{6,64}?)(?=[.,)]?(?:[\s`"']|$))/,
    (value) => ratePassword(value) === 2 && /[!@#$%&]/.test(value),
  ),
  afterTrigger(
    [..."0123456789"].map((digit) => `${digit}!`).join(),
    /(?<=(?<![\w.$-])(?=([A-Z][A-Za-z]{3,24}\d{2,8}!{1,3})(?![\w.=[(;]\S))[A-Za-z\d]{5,32})\d!/,
    couldBeSecret,
  ),
  afterTrigger("@1,@2", /(?<=(?<![\w./@-])(?=([A-Z][a-z]{3,24}@\d{3,8})(?![\w-]|\.\w))[A-Za-z]{4,25})@/),

  // A cookie jar, .netrc, .pgpass, .htpasswd and /etc/shadow
  afterTrigger("machine ", /machine \S{1,200}\s[\s\d→]{0,20}login \S{1,200}\s[\s\d→]{0,20}password (\S{1,256})/),
  afterTrigger(
    ":543,:643,:*:,:25060:",
    /(?<=[\w*]):(?:\d{4,5}|\*):[A-Za-z*][\w*-]{0,63}:[A-Za-z*][\w.@*-]{0,63}:([^\s"]{1,256})/,
  ),
  afterTrigger("TRUE\t,FALSE\t", /(?:TRUE|FALSE)\t\d{1,12}\t[\w.-]{1,100}\t(\S{8,4096})/, looksRandom),
  afterTrigger(":$", /(?<=\w):(\$(?:apr1|2[aby]|[156y])\$[\w$./=]{20,200})/),
];

function isReference(value: string): boolean {
  return /^\$(?:\{|\(|[A-Z_][A-Z\d_]*$|[a-z_]+$)|^(?:\{+[\w. ]*\}+|<[\w -]+>|%s|password|\*+|\[redacted\].?)$|^file:/.test(
    value,
  );
}
