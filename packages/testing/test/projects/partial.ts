// Run by plain Node with some packages out of reach. Prints what a user of the others would see.
import { PermitAll, RolesAllowed } from '@nest-beans/security';
import { bootBeans } from '@nest-beans/testing';
import { Injectable } from '@nestjs/common';

@Injectable()
@PermitAll()
class Vault {
  @RolesAllowed('keeper')
  async open() {
    return 'gold';
  }
}

const outcome = (promise) => promise.catch((error) => error.message);
const beans = await bootBeans({ providers: [Vault] }).catch((error) => {
  console.log(JSON.stringify({ boot: error.message }));
  process.exit();
});
await beans.reset();
const seen = {
  opened: await beans.as({ name: 'kim', roles: ['keeper'] }, () => beans.get(Vault).open()),
  transaction: await outcome(beans.inTransaction(() => 'committed')),
  drain: await outcome(beans.drainMessages()),
};
await beans.close();
console.log(JSON.stringify(seen));
