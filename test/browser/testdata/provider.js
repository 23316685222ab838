// provider.js ISSUER APP SECRET
// Runs oidc-provider with one client and one user. POST /disable disables the user.
const [issuer, app, secret] = process.argv.slice(2);
const { Provider } = require("oidc-provider");
const express = require("express");

let disabled = false;
const provider = new Provider(issuer, {
  clients: [{
    client_id: "drive",
    client_secret: secret,
    grant_types: ["authorization_code", "refresh_token"],
    redirect_uris: [app + "/_pinfold/callback"],
    post_logout_redirect_uris: [app + "/_pinfold/logout"],
    backchannel_logout_uri: app + "/_pinfold/backchannel-logout",
    backchannel_logout_session_required: true,
    require_auth_time: true,
  }],
  // These claims are only in UserInfo.
  claims: { openid: ["sub"], profile: ["groups", "roles"] },
  findAccount: (_, sub) => disabled ? undefined : { accountId: sub, claims: () => ({ sub, groups: ["/teams/maps"], roles: ["curator"] }) },
  issueRefreshToken: () => true,
  rotateRefreshToken: true,
  // The app is on loopback, which the library's own dispatcher does not call.
  fetch: (url, { dispatcher, ...options }) => fetch(url, options),
  async loadExistingGrant(ctx) {
    const grant = new provider.Grant({ clientId: "drive", accountId: ctx.oidc.session.accountId });
    grant.addOIDCScope("openid email profile");
    await grant.save();
    return grant;
  },
  features: {
    devInteractions: { enabled: false },
    backchannelLogout: { enabled: true },
    rpInitiatedLogout: {
      logoutSource(ctx, form) {
        const confirm = ctx.oidc.params.id_token_hint ? "<script>document.querySelector('button').click()</script>" : "";
        ctx.body = `<!doctype html>${form}<button id="kc-logout" form="op.logoutForm" name="logout" value="yes">Sign out</button>${confirm}`;
      },
      postLogoutSuccessSource(ctx) { ctx.body = "Signed out"; },
    },
  },
});

express()
  .get("/interaction/:id", (_, res) => res.send("<form method=post><input name=username><input name=password><button>Sign in</button></form>"))
  .post("/interaction/:id", express.urlencoded(), (req, res) => provider.interactionFinished(req, res, { login: { accountId: req.body.username } }))
  .post("/disable", (_, res) => { disabled = true; res.end(); })
  .use(provider.callback())
  .listen(new URL(issuer).port, "127.0.0.1", () => console.log("listening"));
